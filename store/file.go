package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/almanac/almanac/store/internal/codec"
)

const (
	formatVersion = 1
	pageSize      = 4096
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

	errForeign = errors.New("not an almanac database; name one, or a new file")
)

// corrupt returns an ErrCorrupt that says where the damage is.
func corrupt(format string, args ...any) error {
	return fmt.Errorf("%w: %s; restore the file from a backup", ErrCorrupt, fmt.Sprintf(format, args...))
}

// file is the bbolt database, with its panics and errors turned into ours.
type file struct {
	db *bolt.DB
	// broken is set when a transaction that reported failure shows in the file
	// all the same. Memory then lags the file, so nothing more may be written.
	broken error
}

func openFile(path string) (*file, error) {
	// Opening for writing can itself change a file, so look first.
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if !info.Mode().IsRegular() {
			return nil, errForeign
		}
		f, _, err := openBolt(path, true)
		if err != nil {
			return nil, err
		}
		if err := f.db.Close(); err != nil {
			return nil, err
		}
	}
	f, blank, err := openBolt(path, false)
	if err != nil {
		return nil, err
	}
	if blank {
		if err = f.update(createBuckets); err == nil {
			err = syncDir(filepath.Dir(path))
		}
		if err != nil {
			return nil, errors.Join(err, f.db.Close())
		}
	}
	return f, nil
}

// openBolt opens a file that is either almanac's or blank.
func openBolt(path string, readOnly bool) (f *file, blank bool, err error) {
	f = new(file)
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
	err = guard(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, opts)
		return err
	})
	switch {
	case errors.Is(err, ErrCorrupt):
		// bbolt panicked with the file still open and locked.
		unlock(handle)
		return nil, false, errors.Join(err, handle.Close())
	case err != nil:
		return nil, false, explainOpen(path, err)
	}
	f.db.AllocSize = growthStep
	err = f.view(func(tx *bolt.Tx) error {
		info, err := handle.Stat()
		if err != nil {
			return err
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
	return err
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

// guard runs fn. bbolt has no checksums on its page structure, and meets a
// damaged page with a panic or a wild read; both become ErrCorrupt.
func guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = corrupt("unreadable page (%v)", r)
		}
	}()
	err = fn()
	if errors.Is(err, bolterrors.ErrDatabaseNotOpen) {
		return ErrClosed
	}
	return err
}

// view runs fn in a read transaction. fn must be short and open no other.
func (f *file) view(fn func(*bolt.Tx) error) error {
	return guard(func() error { return f.db.View(fn) })
}

// update runs fn in a write transaction, which is durable if it returns nil.
// The caller holds the store's writeMu.
func (f *file) update(fn func(*bolt.Tx) error) error {
	if f.broken != nil {
		return f.broken
	}
	var id int
	err := guard(func() error {
		return f.db.Update(func(tx *bolt.Tx) error {
			id = tx.ID()
			return fn(tx)
		})
	})
	if err == nil || id == 0 {
		return err
	}
	var current int
	if viewErr := f.view(func(tx *bolt.Tx) error { current = tx.ID(); return nil }); viewErr != nil || current >= id {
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
	b.FillPercent = 1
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
