package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/store/internal/btree"
)

const (
	formatVersion = 1
	pageSize      = btree.PageSize
	lockTimeout   = 500 * time.Millisecond
	growthStep    = 1 << 20
)

var (
	bucketMeta     = []byte("almanac")
	bucketSeries   = []byte("series")
	bucketChunks   = []byte("chunks")
	bucketLog      = []byte("log")
	bucketFamilies = []byte("families")
	bucketState    = []byte("state")
	allBuckets     = [][]byte{bucketMeta, bucketSeries, bucketChunks, bucketLog, bucketFamilies, bucketState}

	keyVersion  = []byte("version")
	keyLogStart = []byte("log-start")

	errForeign  = errors.New("not an almanac database; name one, or a new file")
	errReplaced = fmt.Errorf("%w, which is compacting it; try again", ErrLocked)
)

// damage is an ErrCorrupt that says where the damage is.
type damage string

func (d damage) Error() string {
	return fmt.Sprintf("%v: %s; to save all that can be read, run: almanac repair NEW --db DAMAGED", ErrCorrupt, string(d))
}

func (damage) Unwrap() error { return ErrCorrupt }

func damagef(format string, args ...any) damage { return damage(fmt.Sprintf(format, args...)) }

func corrupt(format string, args ...any) error { return damagef(format, args...) }

// file is the bbolt database, with its panics and errors turned into ours.
type file struct {
	db     *bolt.DB
	handle *os.File // bbolt's
	path   string   // Absolute, and free of symbolic links.
	// cutAt is the size of a file that lacks some of its pages, and else the largest number.
	cutAt int64
	condition
	// freelistStale is set if the last transaction did not save the freelist.
	freelistStale bool
	// broken is set when a transaction that reported failure shows in the file
	// all the same, or has cost bbolt its map. Nothing more may then be written.
	broken   fault
	mapped   *mappedPages
	mapLimit mapLimit

	logger     *slog.Logger
	damageRead func(error)    // If set, it is told of the damage that fails a read.
	logDamage  rate.Sometimes // Every query may meet the same damaged page.
}

func openFile(path string, logger *slog.Logger) (*file, error) {
	f, err := openOnce(path, logger)
	if errors.Is(err, errReplaced) {
		return openOnce(path, logger)
	}
	return f, err
}

func openOnce(path string, logger *slog.Logger) (*file, error) {
	if err := emptyIfTorn(path); err != nil {
		return nil, explainOpen(path, err)
	}
	// Opening for writing can itself change a file, so look first.
	var found condition
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if err := recognise(path, info); err != nil {
			return nil, err
		}
		f, blank, err := openBolt(path, true, logger)
		if err != nil {
			return nil, err
		}
		if !blank {
			found, err = f.mend(path)
		}
		if err := errors.Join(err, f.db.Close()); err != nil {
			return nil, err
		}
	}
	f, blank, err := openBolt(path, false, logger)
	if err != nil {
		return nil, err
	}
	f.condition = found
	f.path, err = realPath(path)
	if err == nil {
		err = discardCompaction(f.path)
	}
	if err == nil && blank {
		err = f.update(createBuckets)
	}
	if err == nil {
		// Even an old file's name may not be durable, if its creation or compaction was killed.
		err = syncDir(filepath.Dir(f.path))
		if err != nil && !blank {
			logger.Warn("Could not sync the database's directory", "err", err)
			err = nil
		}
	}
	if err != nil {
		return nil, errors.Join(err, f.db.Close())
	}
	return f, nil
}

// openToRead opens a database under a shared lock, for Options.ReadOnly.
func openToRead(path string, logger *slog.Logger) (*file, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	if err := recognise(path, info); err != nil {
		return nil, err
	}
	f, blank, err := openBolt(path, true, logger)
	if err != nil {
		return nil, err
	}
	f.path, err = realPath(path)
	if err == nil && blank {
		err = errForeign
	}
	if err == nil {
		err = f.inspect()
	}
	if err != nil {
		return nil, errors.Join(err, f.db.Close())
	}
	return f, nil
}

func realPath(path string) (string, error) {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}

// recognise refuses a file that has bbolt's magic number in neither header page,
// so that only a database is ever called corrupt.
func recognise(path string, info fs.FileInfo) error {
	const magic, offset = 0xED0CDAED, 16
	if !info.Mode().IsRegular() {
		return errForeign
	}
	handle, err := os.Open(path)
	if err != nil {
		return explainOpen(path, err)
	}
	defer handle.Close()
	for _, at := range []int64{offset, pageSize + offset} {
		var word [4]byte
		if _, err := handle.ReadAt(word[:], at); err != nil && !errors.Is(err, io.EOF) {
			return explainOpen(path, err)
		}
		if binary.NativeEndian.Uint32(word[:]) != magic {
			continue
		}
		if info.Size() > math.MaxInt {
			return errTooBig
		}
		return nil
	}
	// Each of bbolt's other pages starts with its own number. The steps grow, as much of the start may be gone.
	for id := int64(2); id*pageSize < info.Size(); id += 1 + id/16 {
		var word [8]byte
		if _, err := handle.ReadAt(word[:], id*pageSize); err == nil && binary.NativeEndian.Uint64(word[:]) == uint64(id) {
			return corrupt("%v", btree.ErrNoHeader)
		}
	}
	return errForeign
}

// explainSize adds the cause and the cure to an error that means lack of room.
// bbolt passes some of them on only as text.
func explainSize(err error) error {
	switch text := err.Error(); {
	case errors.Is(err, errBug): // Its stack may hold any of the words below.
		return err
	case errors.Is(err, bolterrors.ErrMaxSizeReached):
		return errTooBig
	case strings.Contains(text, "mmap"), strings.Contains(text, "MapViewOfFile"), errors.Is(err, syscall.ENOMEM):
		return fmt.Errorf("%w (%w)", errTooBig, err)
	case errors.Is(err, syscall.ENOSPC), strings.HasPrefix(text, "file resize error"):
		return fmt.Errorf("%w; free some disk space, and writing will resume", err)
	}
	return err
}

// openBolt opens a file that is either almanac's or blank.
func openBolt(path string, readOnly bool, logger *slog.Logger) (f *file, blank bool, err error) {
	f = &file{cutAt: math.MaxInt64, mapped: newMappedPages(), logger: logger, logDamage: rate.Sometimes{Interval: time.Minute}}
	var handle *os.File
	opts := &bolt.Options{
		ReadOnly:     readOnly,
		Timeout:      lockTimeout,
		PageSize:     pageSize,
		NoStatistics: readOnly, // A writer needs the count of free pages.
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			handle, err = os.OpenFile(name, flag, mode)
			if err != nil || readOnly {
				return handle, err
			}
			// A process that was killed may have left its last commit visible but not durable.
			// The next one reuses pages of the commit before, which a power loss would return to.
			if err := handle.Sync(); err != nil {
				return nil, errors.Join(err, handle.Close())
			}
			return handle, nil
		},
	}
	err = f.guard(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, opts)
		return err
	})
	switch {
	case errors.Is(err, ErrCorrupt), errors.Is(err, errBug):
		// bbolt panicked with the file still open and locked.
		unlock(handle)
		return nil, false, errors.Join(err, handle.Close())
	case err != nil:
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Op == "write" {
			// A full disk cut the first pages of a new file short. Leave it blank.
			if info, statErr := os.Stat(path); statErr == nil && info.Size() < 4*pageSize {
				_ = os.Truncate(path, 0) // The first error is the one to report.
			}
		}
		return nil, false, explainOpen(path, err)
	}
	f.db.AllocSize, f.handle = growthStep, handle
	err = f.view(func(tx *bolt.Tx) error {
		info, err := handle.Stat()
		if err != nil {
			return err
		}
		// Compact may have put another file in its place while we waited for the lock.
		if current, err := os.Stat(path); err != nil || !os.SameFile(info, current) {
			return errReplaced
		}
		if f.db.Info().PageSize != pageSize {
			return errForeign
		}
		f.mapLimit = newMapLimit(info.Size())
		if info.Size() < tx.Size() {
			f.cutAt = info.Size() / pageSize * pageSize
		}
		t := f.trees(tx)
		if first, err := t.Cursor(t.root).First(); err == nil && first.Key == nil && !t.hasLostRoot(tx) {
			blank = true
			return nil
		}
		err = checkFormat(t)
		if errors.Is(err, errForeign) && t.hasLostRoot(tx) {
			return corrupt("the list of buckets is lost")
		}
		return err
	})
	if err != nil {
		return nil, false, errors.Join(err, f.db.Close())
	}
	return f, blank, nil
}

func explainOpen(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err // Open adds the path.
	}
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("%w; stop that process, or go through its server", ErrLocked)
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrVersionMismatch):
		return errForeign
	case errors.Is(err, bolterrors.ErrChecksum):
		return corrupt("%v", btree.ErrNoHeader)
	}
	if info, statErr := os.Stat(path); statErr == nil && info.Size() > 0 && info.Size() < 4*pageSize {
		return corrupt("the file is cut short, at %d bytes", info.Size())
	}
	return explainSize(err)
}

func checkFormat(t *trees) error {
	has := func(name []byte) bool {
		e, err := t.Get(t.root, name)
		return e.Key != nil || err != nil
	}
	if !has(bucketMeta) && (!has(bucketChunks) || !has(bucketFamilies)) {
		return errForeign
	}
	if _, err := t.bucket(bucketMeta); err != nil {
		return err
	}
	version, err := t.number(keyVersion)
	if err != nil {
		return err
	}
	if version > formatVersion {
		return fmt.Errorf("%w: it is version %d and this release reads up to %d; upgrade almanac", ErrNewerFormat, version, formatVersion)
	}
	for _, name := range allBuckets {
		if !has(name) {
			return corrupt("bucket %q is missing", name)
		}
	}
	return nil
}

func createBuckets(tx *bolt.Tx) error {
	for _, name := range allBuckets {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	if err := putNumber(tx, keyLogStart, 1); err != nil {
		return err
	}
	return putNumber(tx, keyVersion, formatVersion)
}

// syncDir makes a new file's name durable. Windows has no such call.
func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
