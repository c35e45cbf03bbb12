package lineproto

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/influxdata/line-protocol/v2/lineprotocol"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// Prefix returns the start of each line of a series, up to its value. It fails
// if [Parse] would not read the same series back, as for a label that holds a
// line break or ends in a backslash.
func Prefix(series labels.Labels) (prefix []byte, ok bool) {
	measurement, field := series.Get(model.MetricNameLabel), BareField
	if i := strings.LastIndexByte(measurement, '_'); i > 0 && i < len(measurement)-1 {
		measurement, field = measurement[:i], measurement[i+1:]
	}
	var e lineprotocol.Encoder
	e.StartLine(measurement)
	series.Range(func(l labels.Label) {
		if l.Name != model.MetricNameLabel {
			e.AddTag(l.Name, l.Value)
		}
	})
	e.AddField(field, lineprotocol.BoolValue(true))
	e.EndLine(time.Time{})
	if e.Err() != nil {
		return nil, false
	}
	line := e.Bytes()
	for p, err := range Parse(line, time.Nanosecond, time.Time{}) {
		ok = err == nil && len(p.Fields) == 1 &&
			labels.Equal(series, labels.New(append(p.Tags, labels.Label{Name: model.MetricNameLabel, Value: p.Metric(p.Fields[0])})...))
		break
	}
	return line[:len(line)-len("true\n")], ok
}

// AppendLine adds a line to dst, for the sample at t in Unix milliseconds. It
// fails for NaN, infinities and times that do not fit in nanoseconds.
func AppendLine(dst, prefix []byte, t int64, v float64) (_ []byte, ok bool) {
	const perMilli = int64(time.Millisecond)
	if math.IsNaN(v) || math.IsInf(v, 0) || t > math.MaxInt64/perMilli || t < math.MinInt64/perMilli {
		return dst, false
	}
	dst = strconv.AppendFloat(append(dst, prefix...), v, 'g', -1, 64)
	return append(strconv.AppendInt(append(dst, ' '), t*perMilli, 10), '\n'), true
}
