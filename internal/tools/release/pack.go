package main

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"time"
)

// packTime is the time of every packed file, so that archives can be reproduced.
var packTime = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// contents are files by their slash-separated paths.
type contents map[string]file

type file struct {
	data []byte
	mode fs.FileMode
}

func packTar(w io.Writer, folder string, files contents) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		f := files[name]
		header := tar.Header{Name: folder + "/" + name, Size: int64(len(f.data)), Mode: int64(f.mode), ModTime: packTime}
		if err := archive.WriteHeader(&header); err != nil {
			return err
		}
		if _, err := archive.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func packZip(w io.Writer, folder string, files contents) error {
	archive := zip.NewWriter(w)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		header := zip.FileHeader{Name: folder + "/" + name, Method: zip.Deflate, Modified: packTime}
		header.SetMode(files[name].mode)
		entry, err := archive.CreateHeader(&header)
		if err != nil {
			return err
		}
		if _, err := entry.Write(files[name].data); err != nil {
			return err
		}
	}
	return archive.Close()
}
