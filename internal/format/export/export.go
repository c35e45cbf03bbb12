// Package export writes stored samples as text that gives the same samples when
// it is read back, and reports those that a format cannot hold.
package export

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/format/lineproto"
)

// Omission is the samples that were left out for one reason.
type Omission struct {
	Reason  string
	Samples int
	First   labels.Labels // the first series that had any
}

// format makes lines. Each method gives a reason if it cannot.
type format interface {
	// prefix returns the start of each line of a series.
	prefix(series labels.Labels) (prefix []byte, reason string)
	appendLine(dst, prefix []byte, t int64, v float64) (line []byte, reason string)
}

// Writer writes series one after another, holding none of them.
type Writer struct {
	Samples   int // written so far
	Omissions []Omission

	out    *bufio.Writer
	format format
	it     chunkenc.Iterator
	line   []byte
}

// NewLineWriter writes InfluxDB's line protocol, with times in nanoseconds.
func NewLineWriter(w io.Writer) *Writer {
	return &Writer{out: bufio.NewWriter(w), format: lines{}}
}

// Write writes the samples of series from mint to maxt, both included.
func (w *Writer) Write(ctx context.Context, series storage.Series, mint, maxt int64) error {
	lset := series.Labels()
	prefix, unfit := w.format.prefix(lset)
	if !lset.Has(model.MetricNameLabel) {
		unfit = "the series has no metric name"
	}
	w.it = series.Iterator(w.it)
	// Not Seek: on remote read's iterator, seeking the earliest time finds nothing.
	for kind := w.it.Next(); kind != chunkenc.ValNone && w.it.AtT() <= maxt; kind = w.it.Next() {
		if w.it.AtT() < mint {
			continue
		}
		reason := unfit
		if kind != chunkenc.ValFloat {
			reason = "native histograms have no form as text"
		} else if t, v := w.it.At(); value.IsStaleNaN(v) {
			reason = "stale markers have no form as text"
		} else if reason == "" {
			w.line, reason = w.format.appendLine(w.line[:0], prefix, t, v)
		}
		if reason != "" {
			w.omit(reason, lset)
			continue
		}
		if _, err := w.out.Write(w.line); err != nil {
			return err
		}
		w.Samples++
		if w.Samples%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if err := w.it.Err(); err != nil {
		return fmt.Errorf("read %s: %w", lset, err)
	}
	return nil
}

// Flush must follow the last Write.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) omit(reason string, series labels.Labels) {
	i := slices.IndexFunc(w.Omissions, func(o Omission) bool { return o.Reason == reason })
	if i < 0 {
		i, w.Omissions = len(w.Omissions), append(w.Omissions, Omission{Reason: reason, First: series})
	}
	w.Omissions[i].Samples++
}

type lines struct{}

func (lines) prefix(series labels.Labels) ([]byte, string) {
	if prefix, ok := lineproto.Prefix(series); ok {
		return prefix, ""
	}
	return nil, "line protocol cannot hold a name or label with a control character or a final backslash; CSV can"
}

func (lines) appendLine(dst, prefix []byte, t int64, v float64) ([]byte, string) {
	line, ok := lineproto.AppendLine(dst, prefix, t, v)
	switch {
	case ok:
		return line, ""
	case math.IsNaN(v) || math.IsInf(v, 0):
		return dst, "line protocol has no NaN or infinities; CSV has"
	default:
		return dst, "line protocol holds only the years 1678 to 2261; CSV holds more"
	}
}
