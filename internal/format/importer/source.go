package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Stdin is the name for a source that came on standard input.
const Stdin = "standard input"

// Source is a named input that can be read several times.
type Source struct {
	name  string
	size  int64
	open  func() (io.ReadCloser, error)
	close func() error
	watch func(bytes int)
	limit int64 // on its unpacked size, if it is a member of an archive
}

// Bytes returns a source that holds data.
func Bytes(name string, data []byte) Source {
	return Source{name: name, size: int64(len(data)), open: func() (io.ReadCloser, error) {
		return newSection(bytes.NewReader(data), int64(len(data)), nil), nil
	}}
}

// File returns a source for the file at path. What is appended to the file
// after this call is not read. A pipe goes through [Spool].
func File(path string) (Source, error) {
	info, err := os.Stat(path)
	if err != nil {
		return Source{}, err
	}
	if info.IsDir() {
		return Source{}, fmt.Errorf("%s is a directory; name the files in it", path)
	}
	if !info.Mode().IsRegular() {
		pipe, err := os.Open(path)
		if err != nil {
			return Source{}, err
		}
		defer pipe.Close()
		return Spool(path, pipe)
	}
	return Source{name: path, size: info.Size(), open: func() (io.ReadCloser, error) {
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		return newSection(f, info.Size(), f.Close), nil
	}}, nil
}

// Spool returns a source for what can be read only once. Above a megabyte that
// is kept in a temporary file, until [Source.Close].
func Spool(name string, r io.Reader) (Source, error) {
	const inMemory = 1 << 20
	head, err := io.ReadAll(io.LimitReader(r, inMemory))
	if err != nil || len(head) < inMemory {
		return Bytes(name, head), err
	}
	f, err := os.CreateTemp("", "almanac-input-")
	if err != nil {
		return Source{}, fmt.Errorf("keep a copy of %s: %w", name, err)
	}
	src := Source{name: name, close: f.Close}
	if os.Remove(f.Name()) != nil { // Windows keeps the name of an open file
		src.close = func() error { return errors.Join(f.Close(), os.Remove(f.Name())) }
	}
	size, err := io.Copy(f, io.MultiReader(bytes.NewReader(head), r))
	if err != nil {
		return Source{}, errors.Join(fmt.Errorf("keep a copy of %s: %w", name, err), src.Close())
	}
	src.size = size
	src.open = func() (io.ReadCloser, error) { return newSection(f, size, nil), nil }
	return src, nil
}

// Name is what messages call the source.
func (s Source) Name() string { return s.name }

// Size counts the source's bytes, before any unpacking.
func (s Source) Size() int64 { return s.size }

// Watch returns a source that reports how many bytes each read takes.
func (s Source) Watch(report func(bytes int)) Source {
	s.watch = report
	return s
}

// Close frees a source from [File] or [Spool].
func (s Source) Close() error {
	if s.close == nil {
		return nil
	}
	return s.close()
}

// Open reads the source from its start, unpacked if it is gzipped.
func (s Source) Open() (io.ReadCloser, error) {
	file, err := s.open()
	if err != nil {
		return nil, err
	}
	raw := bufio.NewReaderSize(readerFunc(func(p []byte) (int, error) {
		n, err := file.Read(p)
		if s.watch != nil {
			s.watch(n)
		}
		return n, err
	}), sniffSize)
	if magic, _ := raw.Peek(2); string(magic) != gzipMagic { // an error comes again at the next read
		return readCloser{raw, file}, nil
	}
	damaged := func(err error) error {
		return s.errorf(0, "the gzip file is damaged or cut short (%v); copy or pack it again", err)
	}
	unpacked, err := gzip.NewReader(raw)
	if err != nil {
		return nil, errors.Join(damaged(err), file.Close())
	}
	left := s.unpackLimit()
	return readCloser{readerFunc(func(p []byte) (int, error) {
		n, err := unpacked.Read(p)
		left -= int64(n)
		if left < 0 {
			return 0, s.errorf(0, "the file unpacks to over %d times its size; unpack it first", maxExpansion)
		}
		if err != nil && !errors.Is(err, io.EOF) {
			err = damaged(err)
		}
		return n, err
	}), file}, nil
}

const gzipMagic = "\x1f\x8b"

// head returns up to n bytes from the start of what [Source.Open] gives.
func (s Source) head(n int64) ([]byte, error) {
	file, err := s.Watch(nil).Open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, n))
}

// section is an open source that can be read at any offset.
type section struct {
	*io.SectionReader
	close  func() error
	copied bool // it had to be unpacked first
}

func newSection(r io.ReaderAt, size int64, onClose func() error) section {
	return section{SectionReader: io.NewSectionReader(r, 0, size), close: onClose}
}

func (s section) Close() error {
	if s.close == nil {
		return nil
	}
	return s.close()
}

// openAt is [Source.Open] for formats that keep a directory at their end. A packed
// source goes through [Spool].
func (s Source) openAt() (section, error) {
	file, err := s.open()
	if err != nil {
		return section{}, err
	}
	if direct, ok := file.(section); ok {
		var magic [len(gzipMagic)]byte
		_, _ = direct.ReadAt(magic[:], 0) // an error comes again at the next read
		if string(magic[:]) != gzipMagic {
			return newSection(watchedAt{direct, s.watch}, direct.Size(), direct.Close), nil
		}
	}
	if err := file.Close(); err != nil {
		return section{}, err
	}
	unpacked, err := s.Open()
	if err != nil {
		return section{}, err
	}
	defer unpacked.Close()
	spooled, err := Spool(s.name, unpacked)
	if err != nil {
		return section{}, err
	}
	file, _ = spooled.open() // a spooled source is open already
	copied, _ := file.(section)
	copied.close, copied.copied = spooled.Close, true
	return copied, nil
}

type watchedAt struct {
	file  io.ReaderAt
	watch func(bytes int)
}

func (w watchedAt) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.file.ReadAt(p, offset)
	if w.watch != nil {
		w.watch(n)
	}
	return n, err
}

// maxExpansion is well above what tables pack by, and below what deflate can.
const maxExpansion = 200

func (s Source) unpackLimit() int64 { return cmp.Or(s.limit, max(32<<20, maxExpansion*s.size)) }

// stem is the source's name without its folder and extensions.
func (s Source) stem() string {
	if s.name == Stdin {
		return valueColumn
	}
	base := filepath.Base(s.name)
	if strings.EqualFold(filepath.Ext(base), ".gz") {
		base = base[:len(base)-len(".gz")]
	}
	return strings.TrimSuffix(base, filepath.Ext(base))
}

func (s Source) errorf(line int, format string, args ...any) *Error {
	return &Error{File: s.name, Line: line, Problem: fmt.Sprintf(format, args...)}
}

type readCloser struct {
	io.Reader
	io.Closer
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
