package importer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/textparse"

	"github.com/almanac/almanac/internal/format/lineproto"
)

// sampleFile is in a format that names its own series.
type sampleFile struct {
	src    Source
	opts   *Options
	format string
	// samples goes through the file once.
	samples func(ctx context.Context, pass *samplePass) error
	// fallbackMetric names the series that the file does not.
	fallbackMetric string
	multiline      bool // an entry goes on while a quote is open

	untimed, texts  bool
	metrics, labels map[string]bool
}

func newSampleFile(src Source, opts *Options) *sampleFile {
	metric := opts.Metric
	if !model.LegacyValidation.IsValidMetricName(metric) {
		metric = cmp.Or(snakeCase(metric), snakeCase(src.stem()), valueColumn)
	}
	return &sampleFile{src: src, opts: opts, fallbackMetric: metric, metrics: map[string]bool{}, labels: map[string]bool{}}
}

// samplePass takes the samples of one pass over a file.
type samplePass struct {
	leftOut
	// add counts NaN as a missing value.
	add func(line int, series labels.Labels, t int64, v float64) error
}

// eachEntry calls visit for every entry that is not a comment.
func (f *sampleFile) eachEntry(ctx context.Context, visit func(line int, entry []byte) error) error {
	var entry []byte
	start, open := 0, false
	err := eachLine(f.src, f.opts.Encoding, func(number int, line []byte) error {
		if !open {
			line = bytes.TrimSpace(line)
			if len(line) == 0 || line[0] == '#' {
				return nil
			}
			entry, start = entry[:0], number
		}
		entry = append(append(entry, line...), '\n')
		open = f.multiline && endsInString(line, open)
		if open && len(entry) <= maxRecord {
			return nil
		}
		open = false
		return cmp.Or(visit(start, entry), ctx.Err())
	})
	if err == nil && open {
		return visit(start, entry)
	}
	return err
}

// endsInString reports whether a line of line protocol ends inside a string field.
func endsInString(line []byte, open bool) bool {
	fields := open
	for i := 0; i < len(line); i++ {
		switch line[i] {
		case '\\':
			i++
		case ' ':
			fields = true
		case '"':
			open = !open && fields && line[i-1] == '='
		}
	}
	return open
}

func (f *sampleFile) each(ctx context.Context, identify func(labels.Labels) int, visit func(reading) error) (leftOut, error) {
	var pass samplePass
	var last labels.Labels
	id, described := -1, map[int]bool{}
	pass.add = func(line int, series labels.Labels, t int64, v float64) error {
		if math.IsNaN(v) {
			pass.missing++
			return nil
		}
		if id < 0 || !labels.Equal(series, last) {
			id, last = identify(series), series
		}
		if !described[id] {
			described[id] = true
			f.metrics[series.Get(model.MetricNameLabel)] = true
			series.Range(func(l labels.Label) { f.labels[l.Name] = true })
		}
		return visit(reading{series: id, time: t, value: v, line: line})
	}
	err := f.samples(ctx, &pass)
	return pass.leftOut, err
}

// entryParser calls add for each sample in an entry, or returns its fault.
type entryParser func(entry []byte, add func(series labels.Labels, t *int64, v float64)) error

// byEntry reads a format that has an entry a line. A bad entry gives no sample.
func (f *sampleFile) byEntry(parse entryParser) func(context.Context, *samplePass) error {
	type sample struct {
		series labels.Labels
		time   int64
		value  float64
	}
	var samples []sample
	now := time.Now().UnixMilli()
	add := func(series labels.Labels, t *int64, v float64) {
		f.untimed = f.untimed || t == nil && !math.IsNaN(v)
		samples = append(samples, sample{series, *cmp.Or(t, &now), v})
	}
	return func(ctx context.Context, pass *samplePass) error {
		return f.eachEntry(ctx, func(line int, entry []byte) error {
			samples = samples[:0]
			if !utf8.Valid(entry) {
				return f.src.errorf(line, notUTF8)
			}
			if fault := parse(entry, add); fault != nil {
				return pass.forgive(f.src.errorf(line, "%.300s; mend the line, or give --skip-bad-rows", strings.TrimPrefix(fault.Error(), "line 1: ")), f.opts)
			}
			for _, s := range samples {
				if err := pass.add(line, s.series, s.time, s.value); err != nil {
					return err
				}
			}
			return nil
		})
	}
}

func (f *sampleFile) describe() (summary Summary, notes []string) {
	delete(f.labels, model.MetricNameLabel)
	if f.untimed {
		notes = append(notes, "samples without a timestamp get the present time")
	}
	if f.texts {
		notes = append(notes, "string fields are skipped")
	}
	return Summary{Format: f.format, Times: "timestamps", Metrics: slices.Sorted(maps.Keys(f.metrics)), Labels: slices.Sorted(maps.Keys(f.labels))}, notes
}

func openLineProtocol(ctx context.Context, src Source, opts *Options) (reader, error) {
	f := newSampleFile(src, opts)
	f.multiline = true
	name, err := f.protocolUnit(ctx)
	if err != nil {
		return nil, err
	}
	f.format = "line protocol in " + name
	unit, b := epochUnits[name], labels.NewBuilder(labels.EmptyLabels())
	f.samples = f.byEntry(func(entry []byte, add func(labels.Labels, *int64, float64)) error {
		for point, err := range lineproto.Parse(entry, unit, time.Time{}) {
			if err != nil {
				return err
			}
			var t *int64
			if !point.Time.IsZero() {
				t = new(point.Time.UnixMilli())
			}
			f.texts = f.texts || point.Strings > 0
			b.Reset(labels.EmptyLabels())
			for _, tag := range point.Tags {
				b.Set(tag.Name, tag.Value)
			}
			for _, field := range point.Fields {
				add(b.Set(model.MetricNameLabel, point.Metric(field)).Labels(), t, field.Value)
			}
		}
		return nil
	})
	return f, nil
}

// protocolUnit is the protocol's nanoseconds, unless a coarser unit puts the
// newest timestamp between 1980 and 2100.
func (f *sampleFile) protocolUnit(ctx context.Context) (string, error) {
	if name := f.opts.TimeUnit; name != "" {
		if epochUnits[name] == 0 {
			return "", f.src.errorf(0, "--time-unit %s does not suit line protocol; choose s, ms, us or ns", name)
		}
		return name, nil
	}
	newest := 0.0
	err := f.eachEntry(ctx, func(_ int, entry []byte) error {
		stamp, _ := parseNumber(string(entry[bytes.LastIndexByte(entry, ' ')+1 : len(entry)-1]))
		newest = max(newest, math.Abs(stamp))
		return nil
	})
	name := epochUnit(newest)
	if year := 1970 + newest*epochUnits[name].Seconds()/(365.25*86400); year < 1980 || year > 2100 {
		name = "ns"
	}
	return name, err
}

func openPrometheus(ctx context.Context, src Source, opts *Options) (reader, error) {
	const end = "# EOF" // marks OpenMetrics, whose timestamps are in seconds
	f, open := newSampleFile(src, opts), false
	err := eachLine(src, opts.Encoding, func(_ int, line []byte) error {
		open = open || string(line) == end
		return ctx.Err()
	})
	f.format = "Prometheus text"
	if open {
		f.format = "OpenMetrics"
	}
	symbols := labels.NewSymbolTable()
	f.samples = f.byEntry(func(entry []byte, add func(labels.Labels, *int64, float64)) error {
		var parser textparse.Parser
		if open {
			parser = textparse.NewOpenMetricsParser(append(entry, end...), symbols)
		} else {
			parser = textparse.NewPromParser(entry, symbols, false)
		}
		if kind, err := parser.Next(); err != nil || kind != textparse.EntrySeries {
			return cmp.Or(err, errors.New("this is not a sample"))
		}
		var series labels.Labels
		parser.Labels(&series)
		if name, twice := series.HasDuplicateLabelNames(); twice {
			return fmt.Errorf("the label %s comes twice", quote(name))
		}
		_, t, v := parser.Series()
		if t != nil && math.Abs(float64(*t)) >= maxUnixSeconds*1000 {
			return errors.New("the timestamp is after the year 5000")
		}
		if !series.IsValid(model.UTF8Validation) || series.Get(model.MetricNameLabel) == "" {
			return errors.New("the metric or a label has no name")
		}
		add(series.WithoutEmpty(), t, v)
		return nil
	})
	return f, err
}
