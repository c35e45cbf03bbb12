//go:build !unix

package store

import (
	"io/fs"
	"os"
)

// copyOwner leaves the new file with the access that it inherits from its folder.
func copyOwner(*os.File, fs.FileInfo) error { return nil }
