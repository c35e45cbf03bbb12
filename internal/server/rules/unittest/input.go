package unittest

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/server/rules/replay"
)

// maxValues bounds what the input of one test expands to. It has room for eight weeks of
// 100 one-minute series, which take 130 MB.
const maxValues = 10_000_000

var (
	repetition       = regexp.MustCompile(`x(\d+)`)
	histogramLiteral = regexp.MustCompile(`\{\{[^}]*`)
)

// expandedSize is at least the number of values that a text expands to, or else more than
// maxValues. Beside histograms, each counts once for every character of the longest.
// Prometheus's parser has no limit of its own.
func expandedSize(values string) int64 {
	size := int64(len(strings.Fields(values)))
	for _, match := range repetition.FindAllStringSubmatch(values, -1) {
		count, err := strconv.ParseInt(match[1], 10, 32)
		if err != nil {
			return maxValues + 1
		}
		size += count
	}
	weight := 1
	for _, literal := range histogramLiteral.FindAllString(values, -1) {
		weight = max(weight, len(literal))
	}
	return min(size, maxValues+1) * int64(weight)
}

// parseValues expands the notation of input_series. Check expandedSize first.
func parseValues(p parser.Parser, values string) ([]parser.SequenceValue, error) {
	_, sequence, err := p.ParseSeriesDesc("{} " + strings.Join(strings.Fields(values), " "))
	return sequence, err
}

// loadInput returns the input series of a test, with a sample every interval from start to at most end.
func (s *suite) loadInput(inputs []placed[inputSeries], start, end, interval int64) (*replay.Memory, error) {
	var size int64
	for _, input := range inputs {
		size += expandedSize(input.value.Values)
		if size > maxValues {
			return nil, s.fault(input.line, fmt.Errorf("the input of this test expands to more than %d values; use fewer series, or a longer interval", maxValues))
		}
	}
	memory := &replay.Memory{}
	seen := map[string]bool{}
	for _, input := range slices.Backward(inputs) { // of a series given twice, the last counts
		lset, err := s.parser.ParseMetric(input.value.Series)
		if err != nil {
			return nil, s.fault(input.line, fmt.Errorf("series %.80q: %w", input.value.Series, err))
		}
		sequence, err := parseValues(s.parser, input.value.Values)
		if err != nil {
			return nil, s.fault(input.line, fmt.Errorf("the values of %.80s: %w; write them like '1 2+1x5 _ stale'", input.value.Series, withoutPosition(err)))
		}
		lset = lset.WithoutEmpty()
		if !seen[lset.String()] {
			seen[lset.String()] = true
			appendSequence(memory, lset, sequence, start, end, interval)
		}
	}
	return memory, nil
}

func appendSequence(memory *replay.Memory, lset labels.Labels, sequence []parser.SequenceValue, start, end, interval int64) {
	for i, v := range sequence {
		t := start + int64(i)*interval
		if t > end {
			return
		}
		if !v.Omitted {
			memory.Append(promql.Sample{Metric: lset, T: t, F: v.Value, H: v.Histogram})
		}
	}
}

// withoutPosition drops the column from an error of parseValues, as it is not the file's.
func withoutPosition(err error) error {
	if faults, ok := errors.AsType[parser.ParseErrors](err); ok && len(faults) > 0 {
		return faults[0].Err
	}
	return err
}
