package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// checkOutput tells early whether replaceFile can work, so that no long fit is wasted.
func checkOutput(path string) error {
	draft, _, err := newDraft(path)
	if err != nil {
		return err
	}
	return errors.Join(draft.Close(), os.Remove(draft.Name()))
}

// replaceFile gives path the whole of what write writes, or leaves it as it was.
func replaceFile(path string, write func(io.Writer) error) error {
	draft, target, err := newDraft(path)
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err = write(draft); err == nil {
		err = draft.Sync()
	}
	if err = errors.Join(err, draft.Close()); err == nil {
		err = os.Rename(draft.Name(), target)
	}
	if err != nil {
		return fmt.Errorf("%s was not written: %w", path, err)
	}
	return nil
}

// newDraft creates a file beside the one that path leads to, and no more open to others than that.
func newDraft(path string) (draft *os.File, target string, err error) {
	if target, err = filepath.EvalSymlinks(path); err != nil {
		target = path
	}
	mode := fs.FileMode(0o666)
	if info, err := os.Stat(target); err == nil {
		if !info.Mode().IsRegular() {
			return nil, "", fmt.Errorf("%s is not an ordinary file; choose another name", path)
		}
		mode = info.Mode().Perm()
	}
	draft, err = os.OpenFile(filepath.Join(filepath.Dir(target), ".almanac-partial-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, "", fmt.Errorf("cannot write %s: %w; name a file in a directory that you can write to", path, errors.Unwrap(err))
	}
	return draft, target, nil
}
