package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	bolt "go.etcd.io/bbolt"
)

// compactSuffix names the copy that Compact makes beside the file.
const compactSuffix = ".compacting"

// Compact rewrites the database at path without its free space. It fails with
// ErrLocked if the file is open, and with ErrCorrupt if Check does. It needs room
// for the new file beside the old, whose permissions and owner it keeps. After an
// error or a crash, path is one or the other, whole.
func Compact(ctx context.Context, path string) error {
	if err := compact(ctx, path, runtime.GOOS == "windows"); err != nil {
		return fmt.Errorf("compact %s: %w", path, err)
	}
	return nil
}

// compact holds the locks of both files across the rename, unless closeFirst is
// set. That is for Windows, which renames no open file. Nothing is lost there
// either: a process that gets in first discards the copy, and the rename fails.
func compact(ctx context.Context, path string, closeFirst bool) (err error) {
	info, err := os.Stat(path)
	if err != nil {
		return explainOpen(path, err)
	}
	if err := checkFile(ctx, path); err != nil {
		return err
	}
	s, err := open(path, Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	s.writeMu.Lock()
	err = s.sealAll()
	s.writeMu.Unlock()
	if err != nil {
		return err
	}

	path = s.file.path
	temp := path + compactSuffix
	handle, err := os.OpenFile(temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	dst, err := openCopy(handle)
	if err != nil {
		return errors.Join(err, discardCompaction(path))
	}
	defer dst.Close()
	if err = inherit(handle, info); err == nil {
		var lost error
		lost, err = s.copyTo(ctx, dst)
		err = cmp.Or(err, lost)
	}
	if err == nil {
		err = handle.Sync()
	}
	if err == nil && closeFirst {
		if err = closeAndTrim(dst); err == nil {
			err = s.Close()
		}
	}
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		return errors.Join(err, dst.Close(), discardCompaction(path))
	}
	return syncDir(filepath.Dir(path))
}

// checkFile only reads, as opening for writing would mend the file with no Logger to tell.
func checkFile(ctx context.Context, path string) error {
	s, err := open(path, Options{ReadOnly: true})
	if err != nil {
		return err
	}
	return errors.Join(s.Check(ctx), s.Close())
}

// closeAndTrim cuts off the room that bbolt adds on Windows to match its map.
func closeAndTrim(db *bolt.DB) error {
	var size int64
	path := db.Path()
	if err := errors.Join(db.View(func(tx *bolt.Tx) error { size = tx.Size(); return nil }), db.Close()); err != nil {
		return err
	}
	return os.Truncate(path, size)
}

// inherit gives a new file the owner and permissions of an old one.
func inherit(handle *os.File, old fs.FileInfo) error {
	if err := copyOwner(handle, old); err != nil {
		return fmt.Errorf("cannot keep the file's owner and group; run as its owner or as root: %w", err)
	}
	if info, err := handle.Stat(); err != nil || info.Mode() == old.Mode() {
		return err
	}
	return handle.Chmod(old.Mode())
}

// discardCompaction removes the copy of an unfinished Compact, if there is one.
func discardCompaction(path string) error {
	temp := path + compactSuffix
	if _, err := os.Lstat(temp); err == nil {
		if err := os.Remove(temp); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("discard an unfinished compaction: %w", err)
		}
	}
	return nil
}
