package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/transform"
)

const (
	sniffSize = 64 << 10 // how much of a file's start decides its format
	maxRecord = 8 << 20  // the most bytes in a row

	someEncodings = "windows-1252, windows-1251, gbk, shift_jis or euc-kr"
	notUTF8       = "the text is not UTF-8; name its code page with --encoding (such as " + someEncodings + "), or save the file in UTF-8"
	tooLong       = "the row is over 8 MiB; look for a quotation mark that is not closed"
	byteOrderMark = "\ufeff"
)

// encodingName maps the names that Windows uses to those of the WHATWG.
func encodingName(name string) string {
	windows := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "cp874": "windows-874"}
	return cmp.Or(windows[strings.ToLower(name)], name, "utf-8")
}

// markedEncoding recognizes Unicode by its byte-order mark, and UTF-16 also by the
// zero bytes of two ASCII letters.
func markedEncoding(head []byte) string {
	if len(head) < 4 {
		return ""
	}
	switch {
	case bytes.HasPrefix(head, []byte(byteOrderMark)):
		return "utf-8"
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return "utf-16le"
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return "utf-16be"
	}
	return ""
}

// withText hands read the source as UTF-8 without a byte-order mark, in which
// every line ends in LF. Bytes that are not UTF-8 pass unless encoding is given.
func withText(src Source, encoding string, read func(io.Reader) error) error {
	file, err := src.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	text := bufio.NewReader(file)
	head, err := text.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	codec, err := htmlindex.Get(cmp.Or(markedEncoding(head), encodingName(encoding)))
	if err != nil {
		return err
	}
	if name, _ := htmlindex.Name(codec); name != "utf-8" {
		text = bufio.NewReader(transform.NewReader(text, codec.NewDecoder()))
	}
	if mark, _ := text.Peek(len(byteOrderMark)); string(mark) == byteOrderMark {
		_, _ = text.Discard(len(mark)) // they are in the buffer
	}
	return read(&lineEnds{text: text})
}

// lineEnds turns CRLF and a lone CR into LF.
type lineEnds struct {
	text    io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.text.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := 0
	for _, b := range p[:n] {
		dropped := b == '\n' && l.afterCR
		l.afterCR = b == '\r'
		if l.afterCR {
			b = '\n'
		}
		if !dropped {
			p[kept] = b
			kept++
		}
	}
	return kept, err
}

// eachLine calls visit for every line of text, numbered from 1.
func eachLine(src Source, encoding string, visit func(number int, line []byte) error) error {
	return withText(src, encoding, func(text io.Reader) error {
		lines := bufio.NewScanner(text)
		lines.Buffer(make([]byte, sniffSize), maxRecord)
		number := 1
		for ; lines.Scan(); number++ {
			if err := visit(number, lines.Bytes()); err != nil {
				return cmp.Or(lines.Err(), err)
			}
		}
		if errors.Is(lines.Err(), bufio.ErrTooLong) {
			return src.errorf(number, tooLong)
		}
		return lines.Err()
	})
}
