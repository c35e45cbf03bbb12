package importer

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/almanac/almanac/internal/model/slot"
)

// Options says what a file cannot. The zero value suits most files. A column is
// named by its header or by its number from 1.
type Options struct {
	Metric     string         // names the values of a table that does not; the default is the file's name
	Location   *time.Location // of times without a zone; the default is UTC
	TimeColumn string         // the time column, where it is in doubt
	Labels     []string       // columns that are labels whatever they hold
	Values     []string       // the only columns that are metrics
	Skip       []string       // columns to leave out
	Sum        bool           // adds up rows that share a series and a time, instead of averaging them
	Slot       slot.Size      // if set, gives one sample for each slot, aligned in Location

	Format    string   // csv, xlsx, jsonl, line or prometheus
	Encoding  string   // of text without a byte-order mark, such as windows-1252
	Sheet     string   // of a workbook
	HeaderRow int      // the line of the header
	Columns   []string // headers for a table without any, or in place of its own
	Decimal   string   // point or comma
	DateOrder string   // dmy, mdy or ymd
	TimeUnit  string   // of times that are numbers: s, ms, us, ns, excel, year or date
	Weeks     string   // iso or mmwr
	Missing   []string // further cells that stand for no value; "none" keeps numbers such as -999
	SkipBad   bool     // leaves out bad rows, with a note, instead of failing

	zoneGiven      bool      // Location is not the default
	missingNumbers []float64 // of Missing, so that -1 also stands for -1.0
}

// prepare checks the options and fills in their defaults.
func (o *Options) prepare() error {
	o.zoneGiven = o.Location != nil
	if o.Location == nil {
		o.Location = time.UTC
	}
	for _, cell := range o.Missing {
		if v, ok := parseNumber(cell); ok {
			o.missingNumbers = append(o.missingNumbers, v)
		}
	}
	for _, choice := range []struct{ flag, value, allowed string }{
		{"input-format", o.Format, "csv, xlsx, jsonl, line, prometheus"},
		{"decimal", o.Decimal, "point, comma"},
		{"date-order", o.DateOrder, "dmy, mdy, ymd"},
		{"time-unit", o.TimeUnit, "s, ms, us, ns, excel, year, date"},
		{"weeks", o.Weeks, "iso, mmwr"},
	} {
		if choice.value != "" && !slices.Contains(strings.Split(choice.allowed, ", "), choice.value) {
			return fmt.Errorf("--%s %s is unknown; choose from %s", choice.flag, quote(choice.value), choice.allowed)
		}
	}
	if _, err := htmlindex.Get(encodingName(o.Encoding)); err != nil {
		return fmt.Errorf("--encoding %s is unknown; give one such as %s", quote(o.Encoding), someEncodings)
	}
	if o.HeaderRow < 0 {
		return fmt.Errorf("--header-row %d is not a line; lines count from 1", o.HeaderRow)
	}
	return nil
}

func (o *Options) isMissing(cell string) bool {
	return isMissing(cell) || isMarker(cell) || slices.Contains(o.Missing, cell)
}
