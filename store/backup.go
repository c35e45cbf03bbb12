package store

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
)

// Backup writes to w a database file that holds every commit acknowledged before
// the call, and no part of a commit without the rest. Commits go on meanwhile,
// however slow w is.
//
// It first makes a temporary copy without the free space, so it needs that much
// room: beside the database or, if it may not write there, in [os.TempDir].
// Deletions wait for that copy, but not for w.
//
// Damaged samples are left out, so that the rest is still saved. That is logged and, if w
// has a method Incomplete(error), told to it before the first write.
func (s *Store) Backup(ctx context.Context, w io.Writer) error {
	if err := s.backup(ctx, w); err != nil {
		return fmt.Errorf("backup: %w", err)
	}
	return nil
}

func (s *Store) backup(ctx context.Context, w io.Writer) error {
	pattern := filepath.Base(s.file.path) + ".backup-*"
	temp, err := os.CreateTemp(filepath.Dir(s.file.path), pattern)
	if err != nil {
		if temp, err = os.CreateTemp("", pattern); err != nil {
			return err
		}
	}
	// Without a name it cannot outlive a crash. Windows removes only closed files.
	if os.Remove(temp.Name()) != nil {
		defer os.Remove(temp.Name())
	}
	dst, err := openCopy(temp)
	if err != nil {
		return err
	}
	defer dst.Close()
	lost, err := s.copyTo(ctx, dst)
	if err != nil {
		return err
	}
	if lost = cmp.Or(lost, s.unread); lost != nil {
		s.reportDamage("A backup lacks what is damaged", lost)
		if told, ok := w.(interface{ Incomplete(error) }); ok {
			told.Incomplete(lost)
		}
	}
	out := &cancellableWriter{ctx: ctx, w: w}
	err = dst.View(func(tx *bolt.Tx) error { _, err := tx.WriteTo(out); return err })
	if out.err != nil {
		return out.err
	}
	return err
}

// cancellableWriter also keeps its error, which bbolt does not always wrap.
type cancellableWriter struct {
	ctx context.Context
	w   io.Writer
	err error
}

func (c *cancellableWriter) Write(b []byte) (n int, err error) {
	c.err = c.ctx.Err()
	if c.err == nil {
		n, c.err = c.w.Write(b)
	}
	return n, c.err
}
