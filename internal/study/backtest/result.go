package backtest

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/almanac/almanac/internal/model"
)

// EfficiencyName stands beside the measures' names in Trial.Undefined.
const EfficiencyName = "efficiency"

// Result is a whole backtest. It is also what --format json writes, and every
// number in it is finite.
type Result struct {
	Level   float64   `json:"level"` // of the forecasts' bounds
	Series  []Series  `json:"series"`
	Summary []Summary `json:"summary"` // one for each candidate
	// Best names the candidate that did best by Measure, the earliest in a tie.
	// It is empty if none has that measure.
	Measure string `json:"measure"`
	Best    string `json:"best,omitempty"`
	Verdict string `json:"verdict"`
	// Panics are the bugs that cost a series or a trial its result, for a log.
	Panics []*model.PanicError `json:"-"`
}

// Series is the test of one series, or the Error that prevented it.
type Series struct {
	Name       string            `json:"name"`
	Labels     map[string]string `json:"labels"`
	Error      string            `json:"error,omitempty"`
	Slot       string            `json:"slot,omitempty"`
	TrainSlots int               `json:"train_slots,omitempty"`
	TestSlots  int               `json:"test_slots,omitempty"`
	TestStart  time.Time         `json:"test_start,omitzero"`
	Origins    int               `json:"origins,omitempty"`
	Horizon    int               `json:"horizon,omitempty"`
	Period     int               `json:"mase_period,omitempty"`
	Trials     []Trial           `json:"models,omitempty"` // one for each candidate
}

// Trial is how one candidate did on one series, or the Error that stopped it.
type Trial struct {
	Model  string   `json:"model"`
	Error  string   `json:"error,omitempty"`
	Fitted string   `json:"fitted,omitempty"` // the model at the first origin
	Notes  []string `json:"notes,omitempty"`
	// Each measure has a score, or a reason why it has none.
	Scores     map[string]float64 `json:"scores,omitempty"`
	Undefined  map[string]string  `json:"undefined,omitempty"`
	Efficiency *Efficiency        `json:"efficiency,omitempty"`
	Points     []Point            `json:"points,omitempty"`
}

// Point is a forecast of a known value. Time is the start of its slot, and Step
// counts from 1 at its origin.
type Point struct {
	Time     time.Time `json:"time"`
	Step     int       `json:"step"`
	Actual   float64   `json:"actual"`
	Forecast float64   `json:"forecast"`
	Lower    float64   `json:"lower"`
	Upper    float64   `json:"upper"`
}

// Efficiency is the first candidate's mean squared error divided by another's,
// with a 95% confidence interval.
type Efficiency struct {
	Ratio float64 `json:"ratio"`
	Lower float64 `json:"lower"`
	Upper float64 `json:"upper"`
}

// Summary is how one candidate did over the series.
type Summary struct {
	Model string `json:"model"`
	// Scores are means over the same series for all candidates, and Counts say how many.
	Scores     map[string]float64 `json:"scores"`
	Counts     map[string]int     `json:"series_counts"`
	Efficiency *Efficiency        `json:"efficiency,omitempty"`
}

// Warnings lists what failed, and the models' notes.
func (r Result) Warnings() []string {
	var all []string
	for _, s := range r.Series {
		all = append(all, s.warnings()...)
	}
	return all
}

func (s Series) warnings() []string {
	if s.Error != "" {
		return []string{fmt.Sprintf("%s cannot be tested: %s", s.Name, s.Error)}
	}
	var all []string
	for _, t := range s.Trials {
		if t.Error != "" {
			all = append(all, fmt.Sprintf("%s has no forecast by %s: %s", s.Name, t.Model, t.Error))
		}
		for _, note := range t.Notes {
			all = append(all, fmt.Sprintf("%s, %s: %s", s.Name, t.Model, note))
		}
	}
	return all
}

// FormatScore rounds a score for people. It keeps at least three significant digits, and a decimal below 1,000.
func FormatScore(v float64) string {
	switch size := math.Abs(v); {
	case size == 0:
		return "0"
	case size < 1e-4 || size >= 1e12:
		return strconv.FormatFloat(v, 'e', 2, 64)
	case size >= 1000:
		return strconv.FormatFloat(v, 'f', 0, 64)
	default:
		return strconv.FormatFloat(v, 'f', max(1, 2-int(math.Floor(math.Log10(size)))), 64)
	}
}
