// Package slot puts samples on the regular grid that models work on.
//
// Times are Unix milliseconds. A slot is a half-open span of time, and its index
// counts slots from 1970, negative before.
package slot

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
)

// Spans of time, in milliseconds.
const (
	Second int64 = 1000
	Minute       = 60 * Second
	Hour         = 60 * Minute
	Day          = 24 * Hour
	Week         = 7 * Day
	// Month is a twelfth of the mean Gregorian year.
	Month = 2_629_746 * Second
	Year  = 12 * Month
	// MaxTime bounds the times, on both sides of 1970, that a grid can hold.
	MaxTime = 1_000_000 * Year
)

// Size is the length of a slot: a fixed span or a number of calendar months.
// The zero Size means that none is known.
type Size struct {
	Millis int64
	Months int64
}

// ladder holds the sizes that a spacing is rounded to. Each one below a day
// divides the day, so that a daily cycle is a whole number of slots.
var ladder = func() []Size {
	var sizes []Size
	add := func(unit int64, counts ...int64) {
		for _, n := range counts {
			sizes = append(sizes, Size{Millis: n * unit})
		}
	}
	add(1, 1, 2, 5, 10, 20, 50, 100, 200, 250, 500)
	add(Second, 1, 2, 3, 5, 10, 15, 20, 30)
	add(Minute, 1, 2, 3, 5, 10, 15, 20, 30)
	add(Hour, 1, 2, 3, 4, 6, 8, 12)
	add(Day, 1, 2, 7, 14)
	for _, months := range []int64{1, 2, 3, 6, 12, 24, 60, 120} {
		sizes = append(sizes, Size{Months: months})
	}
	return sizes
}()

// ParseSize reads a PromQL duration such as "5m", or calendar months, quarters
// or years such as "1mo", "1q" and "1y".
func ParseSize(s string) (Size, error) {
	const maxMonths = 1200
	for suffix, months := range map[string]int64{"mo": 1, "q": 3, "y": 12} {
		digits, ok := strings.CutSuffix(s, suffix)
		if n, err := strconv.ParseInt(digits, 10, 32); ok && err == nil && n > 0 && n*months <= maxMonths {
			return Size{Months: n * months}, nil
		}
	}
	d, err := model.ParseDuration(s)
	if millis := time.Duration(d).Milliseconds(); err == nil && millis > 0 && millis <= maxMonths*Month {
		return Size{Millis: millis}, nil
	}
	return Size{}, fmt.Errorf("%q is not a span of time from 1ms to 100y", s)
}

// IsZero reports whether no size is known.
func (s Size) IsZero() bool { return s == Size{} }

// Span is the mean length in milliseconds.
func (s Size) Span() int64 { return s.Millis + s.Months*Month }

// String gives a form that ParseSize reads.
func (s Size) String() string {
	switch {
	case s.Months > 0 && s.Months%12 == 0:
		return fmt.Sprintf("%dy", s.Months/12)
	case s.Months > 0:
		return fmt.Sprintf("%dmo", s.Months)
	case s.Millis > 0 && s.Millis%(365*Day) == 0: // "1y" would mean the calendar year
		return fmt.Sprintf("%dd", s.Millis/Day)
	}
	return FormatDuration(s.Millis)
}

// FormatDuration writes milliseconds, up to 292 years, as PromQL does.
func FormatDuration(ms int64) string {
	return model.Duration(time.Duration(ms) * time.Millisecond).String()
}

// FormatTime writes one time as briefly as it allows: a date if it is at midnight.
func FormatTime(t time.Time) string { return t.Format(TimeLayout([]time.Time{t})) }

// TimeLayout is the briefest layout that shows all of the times exactly.
func TimeLayout(times []time.Time) string {
	for _, t := range times {
		if t.Hour() != 0 || t.Minute() != 0 || t.Second() != 0 || t.Nanosecond() != 0 {
			return time.RFC3339Nano
		}
	}
	return time.DateOnly
}

// NaturalPeriod is the season, in slots, that such data is assumed to have: 12
// months, 4 quarters, 7 days or 24 hours. Other sizes give 1.
func (s Size) NaturalPeriod() int {
	switch s {
	case Size{Months: 1}:
		return 12
	case Size{Months: 3}:
		return 4
	case Size{Millis: Day}:
		return 7
	case Size{Millis: Hour}:
		return 24
	}
	return 1
}

// Nearest rounds a positive spacing to the ladder, by ratio.
func Nearest(spacing int64) Size {
	distance := func(s Size) float64 { return math.Abs(math.Log(float64(s.Span()) / float64(spacing))) }
	i := ladderIndex(spacing)
	if i > 0 && distance(ladder[i-1]) < distance(ladder[i]) {
		i--
	}
	return ladder[i]
}

// Coarsen returns s if span fills at most limit such slots, and otherwise the
// smallest size on the ladder for which it does. A whole multiple of s comes
// first, so that the slots hold equally many samples.
func (s Size) Coarsen(span int64, limit int) Size {
	if span/s.Span() < int64(limit) {
		return s
	}
	least := span/int64(limit) + 1
	for _, size := range ladder[ladderIndex(least):] {
		if size.Span()%s.Span() == 0 && size.Span() <= 5*least {
			return size
		}
	}
	if s.Months > 0 {
		return ladder[ladderIndex(least)]
	}
	return Size{Millis: (least + s.Millis - 1) / s.Millis * s.Millis}
}

// ladderIndex finds the first size that is at least span, or the last one.
func ladderIndex(span int64) int {
	i := slices.IndexFunc(ladder, func(s Size) bool { return s.Span() >= span })
	if i < 0 {
		return len(ladder) - 1
	}
	return i
}

// Spacing is the usual distance between ascending times: the lower median of up
// to 255 gaps from all over them. It is 0 for fewer than two times.
func Spacing(times []int64) int64 {
	var sample [255]int64
	gaps := len(times) - 1
	if gaps < 1 {
		return 0
	}
	n := min(gaps, len(sample))
	random := rand.NewPCG(1, 1) // a fixed stride could hit every weekend
	for k := range n {
		from, to := int64(k)*int64(gaps)/int64(n), int64(k+1)*int64(gaps)/int64(n)
		i := from + int64(random.Uint64()>>1)%(to-from)
		sample[k] = times[i+1] - times[i]
	}
	slices.Sort(sample[:n])
	return sample[(n-1)/2]
}
