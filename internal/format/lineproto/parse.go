// Package lineproto maps InfluxDB's line protocol to series and back.
//
// Each number or boolean field is a sample of the metric measurement_field, and
// the line's tags are its labels. Names are kept as they are written.
package lineproto

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/influxdata/line-protocol/v2/lineprotocol"
	"github.com/prometheus/prometheus/model/labels"
)

// BareField is the key of a field whose metric is the measurement alone.
const BareField = "__value__"

// maxMultilineStrings bounds the strings of one entry that may hold raw line
// breaks, as each costs a new reading of the entry.
const maxMultilineStrings = 8

// Point is one entry. It is valid until the next is read.
type Point struct {
	Line        int // where it starts, from 1
	Measurement string
	Tags        []labels.Label
	Fields      []Field
	Strings     int // string fields, which are not in Fields
	Time        time.Time
}

// Field is a number, or a boolean as 0 or 1.
type Field struct {
	Key   string
	Value float64
}

// Metric returns the name of the metric that a field of p belongs to.
func (p *Point) Metric(f Field) string {
	if f.Key == BareField {
		return p.Measurement
	}
	return p.Measurement + "_" + f.Key
}

// ParsePrecision returns the unit of timestamps that InfluxDB 1.x or 2.x gives
// this name. The empty name means nanoseconds.
func ParsePrecision(name string) (time.Duration, error) {
	switch name {
	case "", "n", "ns":
		return time.Nanosecond, nil
	case "u", "us", "µ", "µs":
		return time.Microsecond, nil
	case "ms":
		return time.Millisecond, nil
	case "s":
		return time.Second, nil
	case "m":
		return time.Minute, nil
	case "h":
		return time.Hour, nil
	}
	return 0, fmt.Errorf("the precision %.20q is unknown; choose ns, us, ms, s, m or h", name)
}

// Parse yields each entry of text, or an error that names its line. A bad entry
// costs only its first line, even if it leaves a quote open. Timestamps count
// units, and an entry without one is at now.
func Parse(text []byte, unit time.Duration, now time.Time) iter.Seq2[*Point, error] {
	return func(yield func(*Point, error) bool) {
		var p Point
		rest := bytes.TrimPrefix(text, []byte("\ufeff"))
		for line := 1; len(rest) > 0; {
			p.Line = line
			size, err := p.readEntry(rest, unit, now)
			line, rest = line+bytes.Count(rest[:size], []byte("\n")), rest[size:]
			if err != nil && !yield(nil, err) || err == nil && p.Measurement != "" && !yield(&p, nil) {
				return
			}
		}
	}
}

// readEntry reads the entry that text starts with, and returns its size. The
// measurement is left empty for a blank line or a comment.
func (p *Point) readEntry(text []byte, unit time.Duration, now time.Time) (int, error) {
	first := lineEnd(text, 0)
	if line := bytes.TrimSpace(text[:first]); len(line) == 0 || line[0] == '#' {
		p.Measurement = ""
		if bytes.IndexByte(line, '\r') >= 0 { // the comment would swallow every entry after it
			return first, fmt.Errorf("line %d: a carriage return alone does not end a comment; end lines with LF or CRLF", p.Line)
		}
		return first, nil
	}
	fault := p.decode(text[:first], unit, now)
	end, err := first, fault
	for range maxMultilineStrings {
		if err == nil || !strings.Contains(err.Error(), "expected closing quote") {
			break
		}
		quote := closingQuote(text, end)
		if quote < 0 {
			break
		}
		end = lineEnd(text, quote)
		err = p.decode(text[:end], unit, now)
	}
	if err == nil {
		return end, nil
	}
	if syntax, ok := errors.AsType[*lineprotocol.DecodeError](fault); ok {
		return first, fmt.Errorf("line %d, column %d: %.200s; write it like weather,site=roof celsius=21.5", p.Line, syntax.Column, syntax.Err.Error())
	}
	return first, fmt.Errorf("line %d: %w", p.Line, fault)
}

func lineEnd(text []byte, from int) int {
	if i := bytes.IndexByte(text[from:], '\n'); i >= 0 {
		return from + i + 1
	}
	return len(text)
}

func closingQuote(text []byte, from int) int {
	for i := from; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return -1
}

func (p *Point) decode(entry []byte, unit time.Duration, now time.Time) error {
	*p = Point{Line: p.Line, Tags: p.Tags[:0], Fields: p.Fields[:0], Time: now}
	d := lineprotocol.NewDecoderWithBytes(entry)
	d.Next()
	measurement, err := d.Measurement()
	if err != nil {
		return err
	}
	p.Measurement = string(measurement)
	for {
		key, value, err := d.NextTag()
		if err != nil {
			return err
		}
		if key == nil {
			break
		}
		p.Tags = append(p.Tags, labels.Label{Name: string(key), Value: string(value)})
	}
	for {
		key, value, err := d.NextField()
		if err != nil {
			return err
		}
		if key == nil {
			break
		}
		if number, ok := asNumber(value); ok {
			p.Fields = append(p.Fields, Field{string(key), number})
		} else {
			p.Strings++
		}
	}
	stamp, err := d.TimeBytes()
	if err != nil {
		return err
	}
	if d.Next() {
		return errors.New("there is text after the entry; give each entry a line of its own")
	}
	if stamp == nil {
		return nil
	}
	n, err := strconv.ParseInt(string(stamp), 10, 64)
	if limit := math.MaxInt64 / int64(unit); err != nil || n > limit || n < -limit {
		return fmt.Errorf("the timestamp %.30q is not a time from 1678 to 2261 in units of %s; check the precision", stamp, unit)
	}
	p.Time = time.Unix(0, n*int64(unit))
	return nil
}

func asNumber(v lineprotocol.Value) (float64, bool) {
	switch v.Kind() {
	case lineprotocol.Float:
		return v.FloatV(), true
	case lineprotocol.Int:
		return float64(v.IntV()), true
	case lineprotocol.Uint:
		return float64(v.UintV()), true
	case lineprotocol.Bool:
		if v.BoolV() {
			return 1, true
		}
		return 0, true
	default:
		return 0, false
	}
}
