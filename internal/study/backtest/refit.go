package backtest

import (
	"fmt"
	"math"
	"strconv"

	"github.com/almanac/almanac/internal/model/slot"
)

// Interval is a span of time, or else a count of slots.
type Interval struct {
	Span  slot.Size
	Slots int
}

// ParseRefit reads what the option refit= takes, or a count of slots.
func ParseRefit(text string) (Interval, error) {
	if text == "always" {
		return Interval{Slots: 1}, nil
	}
	if n, err := strconv.Atoi(text); err == nil && n > 0 {
		return Interval{Slots: n}, nil
	}
	span, err := slot.ParseSize(text)
	if err != nil {
		return Interval{}, fmt.Errorf("bad value %.60q: give always, a span such as 6h or 1y, or 1 slot or more", text)
	}
	return Interval{Span: span}, nil
}

// slots rounds the interval to whole slots. Only the zero Interval gives 0.
func (i Interval) slots(size slot.Size) int {
	if i.Span.IsZero() {
		return i.Slots
	}
	return int(max(1, min(math.Round(float64(i.Span.Span())/float64(size.Span())), math.MaxInt32)))
}
