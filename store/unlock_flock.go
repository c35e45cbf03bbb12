//go:build linux || darwin || freebsd || netbsd || openbsd || dragonfly

package store

import (
	"errors"
	"os"
	"syscall"
)

// unlock drops bbolt's lock on a file that it failed to open. Closing is not
// enough, as the abandoned memory map keeps a flock alive.
func unlock(f *os.File) {
	_ = syscall.Flock(int(f.Fd()), syscall.LOCK_UN) // The lock ends with the process at the latest.
}

// tryLock takes the lock that bbolt takes for writing, and reports false if it is held elsewhere.
func tryLock(f *os.File) bool {
	return syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil
}

// lockToRead takes the lock of a reader, even on a file that bbolt cannot open.
func lockToRead(f *os.File) (release func(), _ error) {
	err := syscall.Flock(int(f.Fd()), syscall.LOCK_SH|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, ErrLocked
	}
	return func() { unlock(f) }, err
}
