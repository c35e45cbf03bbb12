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
	"strconv"
	"strings"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/store/internal/codec"
)

const (
	formatVersion = 1
	pageSize      = 4096
	lockTimeout   = 500 * time.Millisecond
	growthStep    = 1 << 20
	// maxSize32 keeps a file, with room for one transaction, within the 2 GB that
	// a 32-bit process can map and bbolt's sizes can count.
	maxSize32 = 1920 << 20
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
	errTooBig   = errors.New("the file is at the size that this system can map, which is 2 GB at most for a 32-bit build; " +
		"delete samples, shorten the retention or use a 64-bit build")
)

// damage is an ErrCorrupt that says where the damage is.
type damage string

func (d damage) Error() string {
	return fmt.Sprintf("%v: %s; restore the file from a backup", ErrCorrupt, string(d))
}

func (damage) Unwrap() error { return ErrCorrupt }

func corrupt(format string, args ...any) error { return damage(fmt.Sprintf(format, args...)) }

// file is the bbolt database, with its panics and errors turned into ours.
type file struct {
	db   *bolt.DB
	path string // Absolute, and free of symbolic links.
	// broken is set when a transaction that reported failure shows in the file
	// all the same. Memory then lags the file, so nothing more may be written.
	broken error
	mapped *mappedPages

	logger    *slog.Logger
	logDamage rate.Sometimes // Every query may meet the same damaged page.
}

func openFile(path string, logger *slog.Logger) (*file, error) {
	f, err := openOnce(path, logger)
	if errors.Is(err, errReplaced) {
		return openOnce(path, logger)
	}
	return f, err
}

func openOnce(path string, logger *slog.Logger) (*file, error) {
	// Opening for writing can itself change a file, so look first.
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if err := recognise(path, info); err != nil {
			return nil, err
		}
		f, _, err := openBolt(path, true, logger)
		if err != nil {
			return nil, err
		}
		if err := f.db.Close(); err != nil {
			return nil, err
		}
	}
	f, blank, err := openBolt(path, false, logger)
	if err != nil {
		return nil, err
	}
	f.path, err = realPath(path)
	if err == nil {
		err = discardCompaction(f.path)
	}
	if err == nil && blank {
		err = f.update(createBuckets)
	}
	if err == nil && blank {
		err = syncDir(filepath.Dir(f.path))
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
	f = &file{mapped: newMappedPages(), logger: logger, logDamage: rate.Sometimes{Interval: time.Minute}}
	var handle *os.File
	opts := &bolt.Options{
		ReadOnly:     readOnly,
		Timeout:      lockTimeout,
		PageSize:     pageSize,
		NoStatistics: true,
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			handle, err = os.OpenFile(name, flag, mode)
			return handle, err
		},
	}
	if strconv.IntSize == 32 {
		opts.MaxSize = maxSize32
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
	f.db.AllocSize = growthStep
	err = f.view(func(tx *bolt.Tx) error {
		info, err := handle.Stat()
		if err != nil {
			return err
		}
		// Compact may have put another file in its place while we waited for the lock.
		if current, err := os.Stat(path); err != nil || !os.SameFile(info, current) {
			return errReplaced
		}
		if info.Size() < tx.Size() {
			return corrupt("the file is cut short, at %d of %d bytes", info.Size(), tx.Size())
		}
		if name, _ := tx.Cursor().First(); name == nil {
			blank = true
			return nil
		}
		return checkFormat(tx)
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
		return corrupt("both header pages are damaged")
	}
	if info, statErr := os.Stat(path); statErr == nil && info.Size() > 0 && info.Size() < 4*pageSize {
		return corrupt("the file is cut short, at %d bytes", info.Size())
	}
	return explainSize(err)
}

func checkFormat(tx *bolt.Tx) error {
	if tx.Bucket(bucketMeta) == nil {
		return errForeign
	}
	version, err := getNumber(tx, keyVersion)
	if err != nil {
		return err
	}
	if version > formatVersion {
		return fmt.Errorf("%w: it is version %d and this release reads up to %d; upgrade almanac", ErrNewerFormat, version, formatVersion)
	}
	for _, name := range allBuckets {
		if tx.Bucket(name) == nil {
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

// view runs fn in a read transaction. fn must be short and open no other.
func (f *file) view(fn func(*bolt.Tx) error) error {
	return f.guard(func() error {
		return f.db.View(func(tx *bolt.Tx) error {
			defer f.mapped.trim(tx)
			return fn(tx)
		})
	})
}

// update runs fn in a write transaction, which is durable if it returns nil.
// The caller holds the store's writeMu.
func (f *file) update(fn func(*bolt.Tx) error) error {
	if f.broken != nil {
		return f.broken
	}
	var id int
	err := f.guard(func() error {
		return f.db.Update(func(tx *bolt.Tx) error {
			id = tx.ID()
			defer f.mapped.trim(tx)
			return fn(tx)
		})
	})
	if err == nil || id == 0 {
		return err
	}
	err = explainSize(err)
	var current int
	if viewErr := f.view(func(tx *bolt.Tx) error { current = tx.ID(); return nil }); viewErr != nil || current == id {
		f.broken = fmt.Errorf("a write failed at a point that leaves its outcome unknown; check the disk, then reopen the database: %w", err)
		return f.broken
	}
	return err
}

// put stores body, which it may extend, with its checksum.
func put(b *bolt.Bucket, key, body []byte) error {
	return b.Put(key, codec.AppendChecksum(key, body))
}

// packed returns a bucket whose keys mostly arrive in order, so that its pages
// can be split full instead of in half.
func packed(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	if b != nil { // Else the root page is damaged, which bbolt's panic will show to guard.
		b.FillPercent = 1
	}
	return b
}

func putNumber(tx *bolt.Tx, key []byte, n uint64) error {
	return put(tx.Bucket(bucketMeta), key, binary.BigEndian.AppendUint64(nil, n))
}

func getNumber(tx *bolt.Tx, key []byte) (uint64, error) {
	body, err := codec.Verify(key, tx.Bucket(bucketMeta).Get(key))
	if err != nil || len(body) != 8 {
		return 0, corrupt("the %s record is damaged", key)
	}
	return binary.BigEndian.Uint64(body), nil
}
