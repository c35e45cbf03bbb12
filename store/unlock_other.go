//go:build !(linux || darwin || freebsd || netbsd || openbsd || dragonfly)

package store

import "os"

// unlock has nothing to do where closing a file drops its lock.
func unlock(*os.File) {}

// tryLock takes no lock where bbolt's is not a flock.
func tryLock(*os.File) bool { return true }
