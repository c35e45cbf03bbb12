package upstream

import (
	"errors"
	"math"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/histogram"
)

// The boundary rules of a bucket in the API.
const (
	openLeft   = 0
	openRight  = 1
	closedBoth = 3
)

var errBuckets = errors.New("the buckets of a native histogram are out of order")

// floatHistogram rebuilds a native histogram. The API gives the bounds of the buckets
// that are not empty, but not the schema.
func floatHistogram(given *model.SampleHistogram) (*histogram.FloatHistogram, error) {
	if given == nil || slices.Contains(given.Buckets, nil) {
		return nil, errBuckets
	}
	for i, b := range given.Buckets {
		if !(b.Lower <= b.Upper) || i > 0 && b.Upper <= given.Buckets[i-1].Upper {
			return nil, errBuckets
		}
	}
	h, ok := exponential(given.Buckets)
	if !ok {
		h = custom(given.Buckets)
	}
	h.Count, h.Sum = float64(given.Count), float64(given.Sum)
	return h, nil
}

// exponential fits buckets whose bounds are the powers of 2^(2^-schema).
func exponential(buckets model.HistogramBuckets) (*histogram.FloatHistogram, bool) {
	for schema := histogram.ExponentialSchemaMin; schema <= histogram.ExponentialSchemaMax; schema++ {
		if h, ok := withSchema(buckets, schema); ok {
			return h, true
		}
	}
	return nil, false
}

func withSchema(buckets model.HistogramBuckets, schema int32) (*histogram.FloatHistogram, bool) {
	h := &histogram.FloatHistogram{Schema: schema}
	var positive, negative []int32
	for _, b := range buckets {
		inner, outer, count := float64(b.Lower), float64(b.Upper), float64(b.Count)
		if b.Boundaries == openRight {
			inner, outer = -outer, -inner
		}
		if b.Boundaries == closedBoth && inner == -outer {
			h.ZeroThreshold, h.ZeroCount = outer, count
			continue
		}
		from, to := math.Ldexp(math.Log2(inner), int(schema)), math.Ldexp(math.Log2(outer), int(schema))
		index := math.Round(to)
		switch {
		case !(math.Abs(to-index) < 1e-6 && math.Abs(from+1-index) < 1e-6):
			return nil, false
		case b.Boundaries == openLeft:
			positive, h.PositiveBuckets = append(positive, int32(index)), append(h.PositiveBuckets, count)
		default:
			negative, h.NegativeBuckets = append(negative, int32(index)), append(h.NegativeBuckets, count)
		}
	}
	slices.Reverse(negative)
	slices.Reverse(h.NegativeBuckets)
	h.PositiveSpans, h.NegativeSpans = spans(positive), spans(negative)
	return h, true
}

// custom takes the bounds as they are.
func custom(buckets model.HistogramBuckets) *histogram.FloatHistogram {
	h := &histogram.FloatHistogram{Schema: histogram.CustomBucketsSchema}
	var indexes []int32
	for _, b := range buckets {
		lower, upper := float64(b.Lower), float64(b.Upper)
		if n := len(h.CustomValues); !math.IsInf(lower, 0) && lower < upper && (n == 0 || h.CustomValues[n-1] < lower) {
			h.CustomValues = append(h.CustomValues, lower)
		}
		indexes, h.PositiveBuckets = append(indexes, int32(len(h.CustomValues))), append(h.PositiveBuckets, float64(b.Count))
		if !math.IsInf(upper, 1) {
			h.CustomValues = append(h.CustomValues, upper)
		}
	}
	h.PositiveSpans = spans(indexes)
	return h
}

// spans lays out the buckets with the given ascending indexes.
func spans(indexes []int32) (all []histogram.Span) {
	var next int32
	for i, index := range indexes {
		if i == 0 || index != next {
			all = append(all, histogram.Span{Offset: index - next})
		}
		all[len(all)-1].Length++
		next = index + 1
	}
	return all
}
