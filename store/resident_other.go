//go:build !linux

package store

// residentFileBytes is not known here, so no pages are released.
func residentFileBytes() int64 { return 0 }

func releasePages(uintptr, int64) {}
