package backtest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// maxForecasts is how many forecasts one model may make of one series.
const maxForecasts = 2_000_000

// Holdout is the end of a series that is kept for the test. The zero value is its last fifth.
type Holdout struct {
	share float64
	slots int
	from  *time.Time
}

// ParseHoldout reads a share (0.2 or 20%), a count of slots, or the first time to
// hold out. It hands any text that is not a number to parseTime.
func ParseHoldout(text string, parseTime func(string) (time.Time, error)) (Holdout, error) {
	text = strings.TrimSpace(text)
	digits, percent := strings.CutSuffix(text, "%")
	number, err := strconv.ParseFloat(digits, 64)
	switch {
	case err != nil:
		if from, err := parseTime(text); err == nil {
			return Holdout{from: &from}, nil
		}
	case percent && number/100 > 0 && number < 100:
		return Holdout{share: number / 100}, nil
	case !percent && number > 0 && number < 1:
		return Holdout{share: number}, nil
	case !percent && number >= 1 && number <= model.MaxHistorySlots && number == math.Trunc(number):
		return Holdout{slots: int(number)}, nil
	}
	return Holdout{}, fmt.Errorf("%.60q is no hold-out; give a share such as 20%%, a count of slots such as 12, or a date such as 2018-01-01", text)
}

// trainSlots returns how many slots of s come before the hold-out.
func (h Holdout) trainSlots(s slot.Series) (int, error) {
	n := len(s.Slots)
	switch {
	case h.from != nil:
		from := h.from.UnixMilli()
		if first, end := s.Grid.Start(s.First+1), s.Grid.Start(s.End()); from < first || from >= end {
			return 0, fmt.Errorf("a hold-out from %s leaves nothing to train on or to test; give a time from %s and before %s",
				slot.FormatTime(*h.from), slot.FormatTime(slotTime(s, 1)), slot.FormatTime(slotTime(s, n)))
		}
		return int(s.Grid.Index(from) - s.First), nil
	case h.slots >= n:
		return 0, fmt.Errorf("a hold-out of %d slots leaves none of the %d to train on; give fewer, or a date such as 2018-01-01", h.slots, n)
	case h.slots > 0:
		return n - h.slots, nil
	}
	return max(1, n-max(1, int(math.Round(cmp.Or(h.share, 0.2)*float64(n))))), nil
}

func slotTime(s slot.Series, i int) time.Time {
	return time.UnixMilli(s.Grid.Start(s.First + int64(i))).In(s.Grid.Zone())
}

// split is a series divided into training slots and test slots, with its origins.
type split struct {
	series                      slot.Series
	values                      []float64
	train, test                 int
	horizon, stride, refitEvery int
	period                      int // of MASE, the same for all candidates
}

func newSplit(in Input, set Settings) (*split, error) {
	common := commonSettings(set.Candidates)
	series, _, err := in.Slots(common, 0)
	if err != nil {
		return nil, err
	}
	if len(series.Slots) < 2 {
		return nil, fmt.Errorf("%w: it all falls in one slot of %s", forecast.ErrTooShort, series.Grid.Size())
	}
	s := &split{series: series, values: series.Floats()}
	if s.train, err = set.Holdout.trainSlots(series); err != nil {
		return nil, err
	}
	s.test = len(series.Slots) - s.train
	s.horizon = min(cmp.Or(set.Horizon, s.test), s.test)
	s.stride = min(cmp.Or(set.Stride, s.horizon), s.test)
	s.refitEvery = cmp.Or(set.Refit.slots(series.Grid.Size()), max(1, s.train/10))
	switch {
	case s.horizon > option.MaxHorizon:
		return nil, fmt.Errorf("the hold-out has %d slots and a forecast reaches %d; hold out less, or give a horizon", s.test, option.MaxHorizon)
	case int64(s.origins())*int64(s.horizon) > maxForecasts:
		return nil, fmt.Errorf("%d origins of %d slots pass the limit of %d forecasts; give a longer stride", s.origins(), s.horizon, maxForecasts)
	}
	s.period = model.MainPeriod(s.before(s.train), common)
	return s, nil
}

// commonSettings returns the slots and seasons that the candidates share, free of any order.
func commonSettings(candidates []Candidate) option.Settings {
	seasonal := slices.IndexFunc(candidates, func(c Candidate) bool { return c.Settings.Seasons != nil })
	set := candidates[max(0, seasonal)].Settings
	set.Order = nil
	return set
}

// before returns the first n slots.
func (s *split) before(n int) slot.Series {
	past := s.series
	past.Slots = past.Slots[:n:n]
	return past
}

func (s *split) origins() int { return (s.test + s.stride - 1) / s.stride }

// blockLength is the length of the runs of errors that the bootstrap resamples. The
// errors from one origin are correlated, so it is the horizon if that leaves five
// runs, and at least the usual cube root of the sample's size.
func (s *split) blockLength() float64 {
	return max(math.Cbrt(float64(s.test)), float64(min(s.horizon, s.test/5)))
}

func (s *split) describe() Series {
	return Series{
		Slot: s.series.Grid.Size().String(), TrainSlots: s.train, TestSlots: s.test, TestStart: slotTime(s.series, s.train),
		Origins: s.origins(), Horizon: s.horizon, Period: s.period,
	}
}
