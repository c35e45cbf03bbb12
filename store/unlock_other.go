//go:build !(linux || darwin || freebsd || netbsd || openbsd || dragonfly)

package store

import (
	"errors"
	"os"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// unlock has nothing to do where closing a file drops its lock.
func unlock(*os.File) {}

// tryLock takes no lock where bbolt's is not a flock.
func tryLock(*os.File) bool { return true }

// lockToRead has bbolt take the lock of a reader, which it does before it reads the file.
// One that it then cannot open needs no lock, as no writer can open it either.
func lockToRead(f *os.File) (release func(), _ error) {
	db, err := bolt.Open(f.Name(), 0, &bolt.Options{ReadOnly: true, Timeout: lockTimeout, PageSize: pageSize})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, ErrLocked
	}
	return func() {
		if db != nil {
			_ = db.Close() // Nothing was written.
		}
	}, nil
}
