package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/model/slot"
)

// durationFlag is a positive duration as PromQL writes it: 90, 5m or 1d12h.
type durationFlag struct {
	time.Duration
	bare bool // given without a unit
}

func (d *durationFlag) Set(text string) error {
	parsed, err := model.ParseDuration(text)
	seconds, notNumber := strconv.ParseFloat(text, 64)
	if notNumber == nil && math.Abs(seconds) < 9e9 {
		parsed, err = model.Duration(time.Duration(math.Round(seconds*1000))*time.Millisecond), nil
	}
	if err != nil || parsed <= 0 {
		return errors.New("give a positive duration such as 30s, 5m, 1h, 1d, 1w or 1y")
	}
	d.Duration, d.bare = time.Duration(parsed), notNumber == nil
	return nil
}

func (d *durationFlag) String() string {
	if d.Duration == 0 {
		return ""
	}
	return model.Duration(d.Duration).String()
}

func (*durationFlag) Type() string { return "duration" }

// zoneFlag is a time zone, or nil if none was given.
type zoneFlag struct{ zone *time.Location }

func (z *zoneFlag) Set(name string) error {
	var ok bool
	if z.zone, ok = slot.LoadZone(name); !ok {
		return errors.New("give an IANA time zone, such as Asia/Ho_Chi_Minh or UTC")
	}
	return nil
}

func (z *zoneFlag) String() string {
	if z.zone == nil {
		return ""
	}
	return z.zone.String()
}

func (*zoneFlag) Type() string { return "zone" }

// parseTime reads a flag's time: as a table writes it, or relative to now.
func parseTime(flag, text string, now time.Time, zone *time.Location) (time.Time, error) {
	shift, relative := strings.CutPrefix(text, "now")
	if !relative {
		t, err := importer.ParseTime(text, zone)
		if err != nil {
			return t, fmt.Errorf("--%s: %w", flag, err)
		}
		return t, nil
	}
	if shift == "" {
		return now, nil
	}
	var d durationFlag
	if d.Set(shift[1:]) == nil {
		switch shift[0] {
		case '+':
			return now.Add(d.Duration), nil
		case '-':
			return now.Add(-d.Duration), nil
		}
	}
	return time.Time{}, fmt.Errorf("--%s: %q is not a time; write it like now, now-1h or now+7d", flag, text)
}

// tableFlags say what cannot be told from a file.
type tableFlags struct {
	opts    importer.Options
	inputTZ zoneFlag
	flags   *pflag.FlagSet // these alone
}

func (t *tableFlags) register(to *pflag.FlagSet) {
	flags := pflag.NewFlagSet("file", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.StringVar(&t.opts.Metric, "metric", "", "the metric's `name` for a column called \"value\", or a column per date (default: the file's name)")
	flags.Var(&t.inputTZ, "input-tz", "the zone of times that have none (default: UTC)")
	flags.StringVar(&t.opts.TimeColumn, "time-column", "", "the time `column`, by header or number (default: found)")
	flags.StringArrayVar(&t.opts.Labels, "label-column", nil, "a `column` that is a label though it holds numbers; repeatable")
	flags.StringArrayVar(&t.opts.Values, "value-column", nil, "a `column` to read as a metric, leaving out other number columns; repeatable")
	flags.StringArrayVar(&t.opts.Skip, "skip-column", nil, "a `column` to leave out; repeatable")
	flags.StringSliceVar(&t.opts.Columns, "columns", nil, "`names` for all columns, separated by commas")
	flags.IntVar(&t.opts.HeaderRow, "header-row", 0, "the `line` of the header (default: found)")
	flags.StringVar(&t.opts.Sheet, "sheet", "", "the `name` of a workbook's sheet (default: the one with a table)")
	flags.StringVar(&t.opts.Format, "input-format", "", "`csv|xlsx|jsonl|line|prometheus` (default: found)")
	flags.StringVar(&t.opts.Encoding, "encoding", "", "the `code-page` of text that is not Unicode, such as windows-1252")
	flags.StringVar(&t.opts.Decimal, "decimal", "", "the decimal mark: `point|comma` (default: found)")
	flags.StringVar(&t.opts.DateOrder, "date-order", "", "how to read 01/02/03: `dmy|mdy|ymd` (default: found)")
	flags.StringVar(&t.opts.TimeUnit, "time-unit", "", "what times that are numbers count: `s|ms|us|ns|excel|year|date` (default: found)")
	flags.StringVar(&t.opts.Weeks, "weeks", "", "how weeks are numbered: `iso|mmwr` (default: iso, unless the file shows otherwise)")
	flags.StringArrayVar(&t.opts.Missing, "missing", nil, "further `text` that stands for no value, such as Calm; repeatable (none: keep numbers such as -999)")
	flags.BoolVar(&t.opts.SkipBad, "skip-bad-rows", false, "leave out bad rows with a warning, instead of failing")
	t.flags = flags
	to.AddFlagSet(flags)
}

// given lists those of the flags that are on the command line.
func (t *tableFlags) given() (names []string) {
	t.flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			names = append(names, "--"+flag.Name)
		}
	})
	return names
}

func (t *tableFlags) options(sum bool) importer.Options {
	opts := t.opts
	opts.Location, opts.Sum = t.inputTZ.zone, sum
	return opts
}
