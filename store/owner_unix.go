//go:build unix

package store

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner changes nothing that is already right, as some file systems refuse to.
func copyOwner(handle *os.File, old fs.FileInfo) error {
	info, err := handle.Stat()
	if err != nil {
		return err
	}
	have, want := info.Sys().(*syscall.Stat_t), old.Sys().(*syscall.Stat_t)
	if have.Uid == want.Uid && have.Gid == want.Gid {
		return nil
	}
	return handle.Chown(int(want.Uid), int(want.Gid))
}
