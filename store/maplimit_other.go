//go:build !unix

package store

// canMap assumes that there is room where it cannot ask.
func canMap(int64) bool { return true }
