package importer

import (
	"bytes"
	"context"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/prometheus/prometheus/model/labels"
)

// reading is one number in a file.
type reading struct {
	series int
	time   int64
	value  float64
	line   int
}

// reader gives the numbers in one file.
type reader interface {
	// each calls visit for every number. identify numbers a series.
	each(ctx context.Context, identify func(labels.Labels) int, visit func(reading) error) (leftOut, error)
	// describe says what was understood, once each has run.
	describe() (summary Summary, notes []string)
}

// leftOut is what a pass over a file found that gave no reading.
type leftOut struct {
	missing  int // cells
	totals   int // rows
	bad      int // rows
	firstBad error
}

// forgive counts the fault of a row if such rows are to be skipped, and
// otherwise returns it.
func (o *leftOut) forgive(fault error, opts *Options) error {
	if !opts.SkipBad {
		return fault
	}
	o.bad++
	if o.bad == 1 {
		o.firstBad = fault
	}
	return nil
}

// row is the cells of one record, without the spaces around them. The slice is
// valid until the next row is read.
type row struct {
	line  int
	cells []string
}

// trim trims the cells, and reports whether any is left.
func (r row) trim() (filled bool) {
	for i, cell := range r.cells {
		if n := len(cell); n > 0 && (cell[0] <= ' ' || cell[0] > '~' || cell[n-1] <= ' ' || cell[n-1] > '~') {
			r.cells[i] = strings.TrimFunc(cell, func(c rune) bool { return unicode.IsSpace(c) || c == 0 || c == '\ufeff' || c == '\u200b' })
		}
		filled = filled || r.cells[i] != ""
	}
	return filled
}

// rowSource is a file in a format that has rows and columns.
type rowSource struct {
	format string
	// rows calls visit for every row that is not blank.
	rows func(ctx context.Context, visit func(row) error) error
	// keys, if not nil, gives the headers met so far; no row is then a header.
	keys  func() []string
	typed bool // numbers are stored as such, and a row omits its last empty cells
	// textual marks the columns of a typed rowSource that have a number such as 1.234
	// stored as text, where its point may separate thousands.
	textual map[int]bool
	// tagged marks the columns that the file puts under "labels" or "tags".
	tagged map[int]bool
	commas bool // separate the cells, so that a bare 1.234 has a decimal point
}

var (
	jsonStart      = regexp.MustCompile(`^\s*(` + "```" + `\w*\s*|(//|#).*\n\s*)*(\[\s*)?\{`)
	promtoolText   = regexp.MustCompile(`^([\w:]+|[\w:]*\{.*\}) =>\s+\S+ @\[[\d.]+\]\n`)
	protocolLine   = regexp.MustCompile(`^(\\.|[^ ,"\\])+(,(\\.|[^ ,=\\])+=(\\.|[^ ,\\])+)* +(\\.|[^ ,=\\])+=["\w.+-]`)
	prometheusLine = regexp.MustCompile(`^([a-zA-Z_:][\w:]*(\s*\{.*\})?|\{".*\})\s+([-+]?[\d.][\d.eE+-]*|[-+]?Inf|NaN)(\s+-?[\d.e+]+)?(\s+#.*)?$`)
)

// detectFormat goes by the content, as names mislead and a pipe has none.
func detectFormat(head []byte) string {
	switch {
	case isInfluxCSV(head):
		return "influx"
	case isPrometheusJSON(head):
		return "prometheus"
	}
	var lines, protocol, prometheus int
	for line := range bytes.Lines(head) {
		line = bytes.TrimSpace(line)
		if len(line) == 0 || line[0] == '#' {
			continue
		}
		if protocolLine.Match(line) {
			protocol++
		} else if prometheusLine.Match(line) {
			prometheus++
		}
		lines++
		if lines == 50 {
			break
		}
	}
	switch {
	case 2*protocol > lines:
		return "line"
	case 2*prometheus > lines:
		return "prometheus"
	case jsonStart.Match(head):
		return "jsonl"
	}
	return "csv"
}

func isOldWorkbook(head []byte) bool { return bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")) }

func isBinary(head []byte) bool {
	return bytes.ContainsAny(head[:min(len(head), 512)], "\x01\x02\x03\x04\x05\x06\x15") || bytes.HasPrefix(head, []byte{0})
}

// textHead returns the start of a source as withText gives it.
func textHead(src Source, encoding string) (head []byte, err error) {
	err = withText(src, encoding, func(text io.Reader) (err error) {
		head, err = io.ReadAll(io.LimitReader(text, 4*sniffSize))
		return err
	})
	return head, err
}

func newReader(ctx context.Context, src Source, opts *Options) (reader, error) {
	magic, err := src.head(8)
	switch {
	case err != nil:
		return nil, err
	case isOldWorkbook(magic):
		return nil, src.errorf(0, "this is an old .xls workbook, or one with a password; save it as .xlsx without a password, or as CSV")
	case isParquet(magic):
		return openParquet(ctx, src, opts)
	case opts.Format == "xlsx", opts.Format == "" && isZip(magic):
		g, err := openWorkbook(ctx, src, opts.Sheet)
		if err != nil {
			return nil, err
		}
		return newLayout(ctx, src, g, opts)
	case opts.Encoding != "":
		return openText(ctx, src, opts)
	}
	guessed, err := isWestern(ctx, src)
	if err != nil {
		return nil, err
	}
	if !guessed {
		return openText(ctx, src, opts)
	}
	decoded := *opts
	decoded.Encoding = westernCodePage
	file, err := openText(ctx, src, &decoded)
	note := "the text is not UTF-8, and is read as " + westernCodePage + "; if letters look wrong, name its code page with --encoding"
	return annotated{file, ", in " + westernCodePage, []string{note}}, err
}

func openText(ctx context.Context, src Source, opts *Options) (reader, error) {
	head, err := textHead(src, opts.Encoding)
	if err != nil {
		return nil, err
	}
	format := opts.Format
	if format == "" {
		format = detectFormat(head)
	}
	var g rowSource
	switch {
	case isBinary(head):
		return nil, src.errorf(0, "the file is binary; save it as CSV, xlsx, Parquet or JSON Lines")
	case promtoolText.Match(head):
		return nil, src.errorf(0, "this is what promtool prints for people; run promtool query again with -o json")
	case format == "line":
		return openLineProtocol(ctx, src, opts)
	case format == "influx":
		return openInflux(ctx, src, opts)
	case format == "prometheus" && isPrometheusJSON(head):
		return openPrometheusJSON(src, opts), nil
	case format == "prometheus":
		return openPrometheus(ctx, src, opts)
	case format == "jsonl":
		g = openJSON(src, opts.Encoding)
	default:
		g = openCSV(src, opts.Encoding, head)
	}
	return newLayout(ctx, src, g, opts)
}

// tableOf returns the layout of a file that has rows and columns, and nil for any other.
func tableOf(file reader) *layout {
	if wrapped, ok := file.(annotated); ok {
		file = wrapped.reader
	}
	table, _ := file.(*layout)
	return table
}

// annotated is a reader with more to say about the file's format.
type annotated struct {
	reader
	detail string // follows the format's name
	notes  []string
}

func (a annotated) describe() (Summary, []string) {
	summary, notes := a.reader.describe()
	summary.Format += a.detail
	return summary, slices.Concat(a.notes, notes)
}
