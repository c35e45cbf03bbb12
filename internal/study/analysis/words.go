package analysis

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// Extent says how much data there is, and from when. It is empty without a Summary.
func (r *Report) Extent() string {
	s := r.Summary
	if s == nil {
		return ""
	}
	text := fmt.Sprintf("%s, in slots of %s, from %s to %s", plural(s.Count, "value"), r.Slot, r.FormatTime(r.Times[0]), r.FormatTime(r.Times[len(r.Times)-1]))
	if s.Missing > 0 {
		text += fmt.Sprintf(", %d missing", s.Missing)
	}
	return text
}

// FormatTime writes a time as the verdicts do: a date alone only if the slots are whole days.
func (r *Report) FormatTime(millis int64) string {
	t := time.UnixMilli(millis).In(r.Location)
	if len(r.Times) > 1 && r.Times[1]-r.Times[0] < 23*time.Hour.Milliseconds() {
		return t.Format(time.RFC3339Nano)
	}
	return slot.FormatTime(t)
}

// FormatValue writes a value as the verdicts do, rounded to four digits of the series' spread.
func (r *Report) FormatValue(v Number) string {
	spread := float64(r.Summary.StdDev)
	if !(spread > 1e-7 && spread < 1e15) || v.abs() > 1e18 {
		return strconv.FormatFloat(float64(v), 'g', 6, 64)
	}
	return strconv.FormatFloat(float64(v), 'f', max(0, 3-int(math.Floor(math.Log10(spread)))), 64)
}

// spanOf names a span of slots, such as "12 months" or "1 day (288 slots)".
func (a *analyst) spanOf(n int) string {
	units := []struct {
		name string
		span int64
	}{{"year", slot.Year}, {"month", slot.Month}, {"week", slot.Week}, {"day", slot.Day}, {"hour", slot.Hour}, {"minute", slot.Minute}, {"second", slot.Second}}
	for _, u := range units {
		if a.size.Span() == u.span {
			return plural(n, u.name)
		}
	}
	for _, u := range units {
		if span := int64(n) * a.size.Span(); span%u.span == 0 {
			return fmt.Sprintf("%s (%s)", plural(int(span/u.span), u.name), plural(n, "slot"))
		}
	}
	return plural(n, "slot")
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func list(items []string) string {
	last := len(items) - 1
	if last == 0 {
		return items[0]
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}
