package upstream

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// envelope is a successful answer of the API.
type envelope[Data any] struct {
	Status, Error   string
	Data            Data
	Warnings, Infos []string
	IsPartial       bool // from a VictoriaMetrics cluster
}

func decode[Data any](body []byte) (e envelope[Data], err error) {
	if err := json.Unmarshal(body, &e); err != nil {
		return e, err
	}
	if e.Status != "success" {
		return e, fmt.Errorf("the status is %.50q, with the error %.200q", e.Status, e.Error)
	}
	if data, ok := any(&e.Data).(*result); ok {
		if err = data.check(); err == nil && len(data.matrix) == 0 && !bytes.Contains(body, []byte(`"result"`)) {
			err = errors.New("it has no result")
		}
		return e, err
	}
	return e, nil
}

// note is an annotation in the upstream's own words.
type note struct {
	text string
	kind error
}

func (n note) Error() string { return n.text }
func (n note) Unwrap() error { return n.kind }

// notes returns the annotations. PromQL's own are about the expression. Any other
// warning is how Prometheus and Thanos say that a store did not answer.
func (e *envelope[Data]) notes() (all annotations.Annotations) {
	for _, text := range e.Infos {
		all.Add(note{text, annotations.PromQLInfo})
	}
	for _, text := range e.Warnings {
		kind := pushdown.ErrPartial
		for _, own := range []error{annotations.PromQLInfo, annotations.PromQLWarning} {
			if strings.HasPrefix(text, own.Error()) {
				kind = own
			}
		}
		all.Add(note{text, kind})
	}
	if e.IsPartial {
		all.Add(fmt.Errorf("%w: it is marked as partial, as some storage nodes did not answer", pushdown.ErrPartial))
	}
	return all
}

// result is the data of a query that gives a vector or a matrix.
type result struct {
	ResultType string
	Result     []struct {
		Metric        map[string]string
		Value, Values points
		Histogram     *model.SampleHistogramPair
		Histograms    []model.SampleHistogramPair
	}
	matrix promql.Matrix // set by check
}

// check makes the matrix, in the order of the answer.
func (r *result) check() error {
	if r.ResultType != "vector" && r.ResultType != "matrix" {
		return fmt.Errorf("the type of the result is %.50q", r.ResultType)
	}
	r.matrix = make(promql.Matrix, len(r.Result))
	for i, given := range r.Result {
		s := promql.Series{Metric: labels.FromMap(given.Metric).WithoutEmpty(), Floats: given.Values}
		if given.Value != nil {
			s.Floats = given.Value
		}
		if given.Histogram != nil {
			given.Histograms = append(given.Histograms, *given.Histogram)
		}
		for k, pair := range given.Histograms {
			h, err := floatHistogram(pair.Histogram)
			if k > 0 && pair.Timestamp <= given.Histograms[k-1].Timestamp {
				err = errOrder
			}
			if err != nil {
				return fmt.Errorf("%s: %w", s.Metric, err)
			}
			s.Histograms = append(s.Histograms, promql.HPoint{T: int64(pair.Timestamp), H: h})
		}
		r.matrix[i] = s
	}
	r.Result = nil
	return nil
}

// points is [time, "value"], or a list of those. They are nearly all of an answer,
// and reflection would read them several times slower.
type points []promql.FPoint

var (
	errPoint = errors.New(`a sample is not like [1700000000.5, "1"]`)
	errOrder = errors.New("the samples are out of order")
)

// UnmarshalJSON is given valid JSON. Of two samples at one time, which
// VictoriaMetrics may hold, it keeps the later.
func (p *points) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	const between = "[], \t\r\n"
	all := make(points, 0, bytes.Count(text, []byte{'"'})/2)
	for text = bytes.TrimLeft(text, between); len(text) > 0; text = bytes.TrimLeft(text, between) {
		var seconds, number []byte
		seconds, text, _ = bytes.Cut(text, []byte{'"'})
		number, text, _ = bytes.Cut(text, []byte{'"'})
		t, badTime := strconv.ParseFloat(string(bytes.TrimRight(seconds, ", \t\r\n")), 64)
		v, badValue := strconv.ParseFloat(string(number), 64)
		if badTime != nil || badValue != nil || !(math.Abs(t) < float64(slot.MaxTime/slot.Second)) {
			return errPoint
		}
		point := promql.FPoint{T: int64(math.Round(t * 1000)), F: v}
		if n := len(all) - 1; n >= 0 && point.T < all[n].T {
			return errOrder
		} else if n >= 0 && point.T == all[n].T {
			all = all[:n]
		}
		all = append(all, point)
	}
	*p = all
	return nil
}
