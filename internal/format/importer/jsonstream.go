package importer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
)

// jsonStream reads JSON of any length piece by piece. Its faults name their line.
type jsonStream struct {
	source  Source
	decoder *json.Decoder
	taken   int64 // bytes given to the decoder
	breaks  int   // line breaks among them
}

func newJSONStream(ctx context.Context, src Source, text io.Reader) *jsonStream {
	// Small reads keep the decoder's buffer, which line goes through, short.
	const readSize = 4 << 10
	s := &jsonStream{source: src}
	s.decoder = json.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if s.taken-s.decoder.InputOffset() > maxRecord {
			return 0, s.errorf("a JSON value is over 8 MiB; look for a quotation mark that is not closed")
		}
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		n, err := text.Read(p[:min(len(p), readSize)])
		s.taken += int64(n)
		s.breaks += bytes.Count(p[:n], []byte("\n"))
		return n, err
	}))
	s.decoder.UseNumber()
	return s
}

// line is that of the last piece read.
func (s *jsonStream) line() int {
	ahead, _ := io.ReadAll(s.decoder.Buffered()) // it is in memory
	return 1 + s.breaks - bytes.Count(ahead, []byte("\n"))
}

func (s *jsonStream) errorf(format string, args ...any) error {
	return s.source.errorf(s.line(), format, args...)
}

// explain turns the decoder's errors into the file's faults.
func (s *jsonStream) explain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return s.source.errorf(1+s.breaks, "the JSON is cut short; save the file again")
	}
	if _, ok := errors.AsType[*json.SyntaxError](err); ok {
		return s.errorf("this is not JSON: %v; mend it, or save the file again", err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return s.errorf("a JSON %.60s is out of place; mend it, or save the file again", mismatch.Value)
	}
	return err
}

func (s *jsonStream) token() (json.Token, error) {
	token, err := s.decoder.Token()
	return token, s.explain(err)
}

// decode reads the next value whole, as [json.Unmarshal] does.
func (s *jsonStream) decode(into any) error { return s.explain(s.decoder.Decode(into)) }

// eachValue calls read with the first token of each outermost value.
func (s *jsonStream) eachValue(read func(first json.Token) error) error {
	for {
		first, err := s.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return s.explain(err)
		}
		if err := read(first); err != nil {
			return err
		}
	}
}

// eachElement calls read until the open array or object ends.
func (s *jsonStream) eachElement(read func() error) error {
	for s.decoder.More() {
		if err := read(); err != nil {
			return err
		}
	}
	_, err := s.token()
	return err
}

// list calls read for each element of the array that comes next. Null is an empty one.
func (s *jsonStream) list(read func() error) error {
	first, err := s.token()
	if err != nil || first == nil {
		return err
	}
	if first != json.Delim('[') {
		return s.errorf("a list is expected here; mend it, or save the file again")
	}
	return s.eachElement(read)
}
