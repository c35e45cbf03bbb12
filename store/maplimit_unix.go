//go:build unix

package store

import "syscall"

// canMap reserves size bytes of address space, which takes no memory, and gives them back.
func canMap(size int64) bool {
	room, err := syscall.Mmap(-1, 0, int(size), syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	return err == nil && syscall.Munmap(room) == nil
}
