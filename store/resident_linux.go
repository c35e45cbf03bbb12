package store

import (
	"fmt"
	"os"
	"syscall"
)

// residentFileBytes is the process's resident memory that maps files, or 0 if that is not known.
func residentFileBytes() int64 {
	text, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0
	}
	var size, resident, shared int64
	if _, err := fmt.Sscan(string(text), &size, &resident, &shared); err != nil {
		return 0
	}
	return shared * int64(os.Getpagesize())
}

// releasePages takes the pages of a shared, read-only map out of resident memory. If the
// system refuses, as for locked memory, they stay, which does no harm.
func releasePages(address uintptr, size int64) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, address, uintptr(size), syscall.MADV_DONTNEED)
}
