package table

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
)

// Source is a named input that can be read several times.
type Source struct {
	name string
	open func() (io.ReadCloser, error)
}

// Bytes returns a source that holds data.
func Bytes(name string, data []byte) Source {
	return Source{name, func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }}
}

// File returns a source for the file at path. What is appended to the file
// after this call is not read. A pipe can be read only once, so it is held in memory.
func File(path string) (Source, error) {
	info, err := os.Stat(path)
	if err != nil {
		return Source{}, err
	}
	if info.IsDir() {
		return Source{}, fmt.Errorf("%s is a directory; name the files in it", path)
	}
	if !info.Mode().IsRegular() {
		data, err := os.ReadFile(path)
		return Bytes(path, data), err
	}
	return Source{path, func() (io.ReadCloser, error) {
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		return struct {
			io.Reader
			io.Closer
		}{io.LimitReader(f, info.Size()), f}, nil
	}}, nil
}

// Error is a fault in a table, with its place and its cure.
type Error struct {
	File    string
	Line    int    // from 1; 0 if the fault has no one line
	Column  int    // from 1, in cells; 0 if the fault has no one column
	Header  string // of the column
	Problem string // the cause, then the cure
}

func (e *Error) Error() string {
	var b strings.Builder
	b.WriteString(e.File)
	if e.Line > 0 {
		fmt.Fprintf(&b, ", line %d", e.Line)
	}
	if e.Column > 0 {
		fmt.Fprintf(&b, ", column %d", e.Column)
	}
	if e.Header != "" {
		fmt.Fprintf(&b, " (%s)", quote(e.Header))
	}
	return b.String() + ": " + e.Problem
}

// quote makes a cell safe and short enough for a message.
func quote(cell string) string {
	const limit = 60
	if len(cell) > limit {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(cell[:limit], ""))
	}
	return fmt.Sprintf("%q", cell)
}
