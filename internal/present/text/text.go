// Package text writes results as aligned tables for people, and as CSV and
// JSON for programs. Label text stays text in each: it cannot steer a terminal
// or run as a spreadsheet formula.
package text

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// Format is a way to write results. A *Format is a command-line flag's value.
type Format string

// The formats.
const (
	Table Format = "table"
	CSV   Format = "csv"
	JSON  Format = "json"
)

// Set chooses the format by its name.
func (f *Format) Set(name string) error {
	if !slices.Contains([]Format{Table, CSV, JSON}, Format(name)) {
		return errors.New("choose table, csv or json")
	}
	*f = Format(name)
	return nil
}

func (f *Format) String() string { return string(*f) }

// Type names the flag's value in help.
func (*Format) Type() string { return "table|csv|json" }

// Name writes a series as a selector, such as rainfall_mm{station="a"}.
func Name(series map[string]string) string {
	metric, rest := split(series)
	if !model.LegacyValidation.IsValidMetricName(metric) {
		return labels.FromMap(series).String()
	}
	if len(rest) == 0 {
		return metric
	}
	return metric + labels.FromMap(rest).String()
}

// percent writes a share such as 0.95 as 95%.
func percent(share float64) string { return strconv.FormatFloat(100*share, 'g', 10, 64) + "%" }

// split separates the metric name from the other labels.
func split(series map[string]string) (metric string, rest map[string]string) {
	rest = map[string]string{}
	maps.Copy(rest, series)
	delete(rest, model.MetricNameLabel)
	return series[model.MetricNameLabel], rest
}

// exact writes v with every digit that it needs to be read back.
func exact(v float64) string {
	if size := math.Abs(v); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.FormatFloat(v, 'e', -1, 64)
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// number is a float in JSON, which has no NaN or infinities: those are strings.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	v := float64(n)
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return json.Marshal(exact(v))
	}
	return []byte(exact(v)), nil
}

func writeJSON[T any](w io.Writer, series []T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(struct {
		Series []T `json:"series"`
	}{series})
}

// WriteTable writes rows in aligned columns: the first textColumns to the left, the
// rest to the right. No row may be longer than the first. Errors surface when w is flushed.
func WriteTable(w *bufio.Writer, rows [][]string, textColumns int) {
	if len(rows) == 0 {
		return
	}
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			padding := strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell))
			if i < textColumns {
				line.WriteString(cell + padding + "  ")
			} else {
				line.WriteString(padding + cell + "  ")
			}
		}
		fmt.Fprintln(w, strings.TrimRight(line.String(), " "))
	}
}
