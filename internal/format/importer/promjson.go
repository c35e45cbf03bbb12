package importer

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"unicode/utf8"

	"github.com/buger/jsonparser"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// bareScalar matches what promtool prints for a scalar, and for no series.
var bareScalar = regexp.MustCompile(`^\s*\[\s*(-?[\d.]+\s*,\s*"[^"]*"\s*)?\]\s*$`)

// isPrometheusJSON recognizes an answer of Prometheus's query API, its result alone,
// and the lines that VictoriaMetrics exports. The head may end anywhere.
func isPrometheusJSON(head []byte) bool {
	first := bytes.TrimLeft(head, "[ \t\n")
	if !bytes.HasPrefix(first, []byte("{")) {
		return bareScalar.Match(head)
	}
	// The search must not run on into the next object.
	if object, _, _, err := jsonparser.Get(first); err == nil {
		first = object
	}
	is := func(want jsonparser.ValueType, path ...string) bool {
		_, kind, _, _ := jsonparser.Get(first, path...)
		return kind == want
	}
	isPair := func(path ...string) bool {
		return is(jsonparser.Number, append(path, "[0]")...) && (is(jsonparser.String, append(path, "[1]")...) || is(jsonparser.Object, append(path, "[1]")...))
	}
	status, _ := jsonparser.GetString(first, "status")
	switch {
	case is(jsonparser.String, "data", "resultType"), is(jsonparser.Object, "data", "result", "[0]", "metric"):
		return true
	case is(jsonparser.String, "resultType"), status == "error" && is(jsonparser.String, "errorType"):
		return true
	case isPair("values", "[0]"), isPair("histograms", "[0]"):
		return true
	}
	exported := is(jsonparser.String, "metric", model.MetricNameLabel) && bytes.Contains(first, []byte(`"values"`))
	return is(jsonparser.Object, "metric") && (exported || isPair("value") || isPair("histogram") || is(jsonparser.Number, "timestamps", "[0]"))
}

// promJSONFile is a file that isPrometheusJSON recognizes. It is streamed a series at a time.
type promJSONFile struct {
	*sampleFile
	unnamed, histograms bool
	warnings            []string // the server's
}

func openPrometheusJSON(src Source, opts *Options) reader {
	f := &promJSONFile{sampleFile: newSampleFile(src, opts)}
	f.format = "Prometheus's JSON"
	f.samples = func(ctx context.Context, pass *samplePass) error {
		return withText(src, opts.Encoding, func(text io.Reader) error {
			p := &promJSONParser{promJSONFile: f, jsonStream: newJSONStream(ctx, src, text), pass: pass}
			return p.eachValue(func(first json.Token) error { return p.value(first, 1) })
		})
	}
	return f
}

func (f *promJSONFile) describe() (Summary, []string) {
	summary, notes := f.sampleFile.describe()
	if f.unnamed && f.opts.Metric == "" {
		notes = append(notes, fmt.Sprintf("series without a name are called %s; give another with --metric", f.fallbackMetric))
	}
	if f.histograms {
		notes = append(notes, "of each native histogram the count and the sum are read, as NAME_count and NAME_sum; its buckets are skipped")
	}
	if len(f.warnings) > 0 {
		notes = append(notes, fmt.Sprintf("the server warned: %.300q", f.warnings[0]))
	}
	return summary, notes
}

// promJSONParser is one pass over a file.
type promJSONParser struct {
	*promJSONFile
	*jsonStream
	pass *samplePass
}

// promObject is the keys met in an envelope or a series, which may come in any order.
type promObject struct {
	failure string
	metric  map[string]string
	// A pair adds to both times and values. VictoriaMetrics lists them apart.
	times  []int64
	values []float64
	// These are of the histograms.
	histogramTimes []int64
	counts, sums   []float64
}

// value reads an envelope, a result or a series, whose first token has been read.
func (p *promJSONParser) value(first json.Token, depth int) error {
	switch {
	case depth > maxDepth:
		return p.errorf("the JSON is nested over %d deep, unlike an answer of Prometheus", maxDepth)
	case first == json.Delim('{'):
		return p.object(depth)
	case first == nil:
		return nil
	case first != json.Delim('['):
		return p.errorf("a series or a list of them is expected here; save the answer of the query as it came")
	}
	return p.eachElement(func() error {
		element, err := p.token()
		if err != nil {
			return err
		}
		seconds, isScalar := element.(json.Number)
		if !isScalar {
			return p.value(element, depth+1)
		}
		var value json.RawMessage
		if err := p.decode(&value); err != nil {
			return err
		}
		var scalar promObject
		if err := p.addPair(&scalar, []byte(seconds), value); err != nil {
			return err
		}
		return p.addSeries(p.line(), &scalar)
	})
}

func (p *promJSONParser) object(depth int) error {
	var o promObject
	line := p.line()
	err := p.eachElement(func() error {
		key, err := p.token()
		if err != nil {
			return err
		}
		return p.member(&o, key, depth)
	})
	switch {
	case err != nil:
		return err
	case o.failure != "":
		return p.src.errorf(0, "the query failed with %.300q, so the file holds no result; run it again", o.failure)
	case len(o.times) != len(o.values):
		return p.src.errorf(line, "the series has %d values but %d timestamps; export it again", len(o.values), len(o.times))
	}
	return p.addSeries(line, &o)
}

func (p *promJSONParser) member(o *promObject, key json.Token, depth int) error {
	switch key {
	case "data", "result":
		first, err := p.token()
		if err != nil {
			return err
		}
		return p.value(first, depth+1)
	case "resultType":
		var kind string
		err := p.decode(&kind)
		if err == nil && kind != "matrix" && kind != "vector" && kind != "scalar" {
			return p.errorf("the result is of type %s, which holds no numbers; query a matrix, a vector or a scalar", quote(kind))
		}
		return err
	case "error":
		return p.decode(&o.failure)
	case "warnings":
		return p.decode(&p.warnings)
	case "metric":
		var text json.RawMessage
		if err := p.decode(&text); err != nil {
			return err
		}
		if !utf8.Valid(text) {
			return p.errorf(notUTF8)
		}
		if json.Unmarshal(text, &o.metric) != nil {
			return p.errorf(`"metric" does not hold labels; write it like {"__name__": "up", "job": "node"}`)
		}
		return nil
	case "value", "histogram":
		return p.sample(o)
	case "values", "histograms":
		return p.list(func() error { return p.sample(o) })
	case "timestamps":
		return p.list(func() error {
			var t int64
			err := p.decode(&t)
			if err == nil && math.Abs(float64(t)) >= maxUnixSeconds*1000 {
				return p.errorf("the timestamp %d is not in Unix milliseconds", t)
			}
			o.times = append(o.times, t)
			return err
		})
	}
	return p.decode(new(json.RawMessage))
}

// sample reads [seconds, "value"], [seconds, {histogram}] or a value alone.
func (p *promJSONParser) sample(o *promObject) error {
	var text json.RawMessage
	if err := p.decode(&text); err != nil {
		return err
	}
	if text[0] == '[' {
		seconds, value, _ := bytes.Cut(text[1:len(text)-1], []byte(","))
		return p.addPair(o, bytes.TrimSpace(seconds), bytes.TrimSpace(value))
	}
	value, err := promNumber(text)
	o.values = append(o.values, value)
	if err != nil {
		return p.forgive(err)
	}
	return nil
}

func (p *promJSONParser) addPair(o *promObject, seconds, value []byte) error {
	unix, err := promNumber(seconds)
	if err != nil || math.IsNaN(unix) || math.Abs(unix) >= maxUnixSeconds {
		return p.forgive(fmt.Errorf("%s is not a time in Unix seconds", quote(string(seconds))))
	}
	t := int64(math.Round(unix * 1000))
	if !bytes.HasPrefix(value, []byte("{")) {
		v, err := promNumber(value)
		if err != nil {
			return p.forgive(err)
		}
		o.times, o.values = append(o.times, t), append(o.values, v)
		return nil
	}
	countText, _, _, _ := jsonparser.Get(value, "count") // what is absent is no number
	sumText, _, _, _ := jsonparser.Get(value, "sum")
	count, countErr := promNumber(countText)
	sum, sumErr := promNumber(sumText)
	if countErr != nil || sumErr != nil {
		return p.forgive(errors.New("the histogram lacks its count or its sum"))
	}
	p.histograms = true
	o.histogramTimes = append(o.histogramTimes, t)
	o.counts, o.sums = append(o.counts, count), append(o.sums, sum)
	return nil
}

func (p *promJSONParser) forgive(fault error) error {
	return p.pass.forgive(p.errorf("%v; mend the sample, or give --skip-bad-rows", fault), p.opts)
}

// promNumber reads a number with or without quotes. It is NaN for null, and after an error.
func promNumber(text []byte) (float64, error) {
	number := string(bytes.Trim(text, `"`))
	if number == "null" {
		return math.NaN(), nil
	}
	value, err := strconv.ParseFloat(number, 64)
	if err != nil {
		return math.NaN(), fmt.Errorf("%s is not a number", quote(number))
	}
	return value, nil
}

func (p *promJSONParser) addSeries(line int, o *promObject) error {
	if _, ok := o.metric[""]; ok {
		return p.src.errorf(line, "a label of the series has no name; mend or remove it")
	}
	name := o.metric[model.MetricNameLabel]
	b := labels.NewBuilder(labels.FromMap(o.metric))
	add := func(suffix string, times []int64, values []float64) error {
		p.unnamed = p.unnamed || name == "" && len(times) > 0
		series := b.Set(model.MetricNameLabel, cmp.Or(name, p.fallbackMetric)+suffix).Labels()
		for i, t := range times {
			if err := p.pass.add(line, series, t, values[i]); err != nil {
				return err
			}
		}
		return nil
	}
	if err := add("", o.times, o.values); err != nil || len(o.histogramTimes) == 0 {
		return err
	}
	if err := add("_count", o.histogramTimes, o.counts); err != nil {
		return err
	}
	return add("_sum", o.histogramTimes, o.sums)
}
