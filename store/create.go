package store

import (
	"errors"
	"io"
	"os"

	"github.com/almanac/almanac/store/internal/btree"
)

// emptyIfTorn empties a file whose creation a power loss has interrupted, so that bbolt
// starts it again. It leaves any other file alone, for opening it to report what is wrong.
func emptyIfTorn(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 || info.Size() > btree.BlankSize {
		return nil
	}
	handle, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil
	}
	defer handle.Close()
	if !tryLock(handle) { // Another process is creating it now.
		return nil
	}
	defer unlock(handle)
	contents, err := io.ReadAll(io.LimitReader(handle, btree.BlankSize+1))
	if err != nil || !btree.IsTornBlank(contents) {
		return err
	}
	return errors.Join(handle.Truncate(0), handle.Sync())
}
