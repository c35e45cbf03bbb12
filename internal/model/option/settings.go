package option

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model/holiday"
	"github.com/almanac/almanac/internal/model/slot"
)

// Limits on the slots that the data in a window may fill.
const (
	// MaxSlots holds when the slot is found from the data or is a subquery's step.
	MaxSlots = 4096
	// MaxChosenSlots holds when slot= is given, and for the default forecast, whose
	// cost grows only slowly with the slots.
	MaxChosenSlots = 50_000
	// MaxHorizon is how many slots ahead a forecast may reach.
	MaxHorizon = 100_000
	// MaxDirectHorizon replaces it in a query of a model that skips the slots in between.
	MaxDirectHorizon = 1_000_000_000
)

// Settings are parsed options. Durations are in milliseconds, and a zero or nil
// field was not given.
type Settings struct {
	// Model is a value of model=, or arimax, argo or anomaly for the functions of those.
	Model       string
	Level       float64
	Textbook    bool         // order= was given
	Order       *arima.Order // nil under order=auto
	Constant    *bool
	Seasons     []Season // empty but not nil under season=none
	Holidays    holiday.List
	Exclude     slot.Spans
	Wrap        float64 // a full turn, if the values are angles
	Lambda      *float64
	AutoLambda  bool
	Min, Max    *float64 // -Inf and +Inf under none
	Bound       string   // lower, upper or empty
	Within      int64
	Slot        slot.Size
	Sum, Hold   bool // agg=sum and agg=hold
	Zone        *time.Location
	RefitAlways bool
	Refit       int64
	MaxAge      int64
	Trend       stattest.Trend
	Lags        *int

	SeasonalLags, Units, LookBack, Epochs, BatchSize, Training int
	Decay                                                      float64
	Transform, Penalty                                         string
	SeparatePenalties                                          bool
	Measure                                                    string
	Holdout                                                    float64

	Sensitivity, Direction int // -1, 0 or 1: low to high, and down, both or up
	MinChange, MinShare    float64
	Accept                 int64

	// Identity holds, sorted, the options that shape the model. Calls that agree
	// on it and on Model can share one, and Parse rebuilds their settings from it.
	Identity []string
}

// Season is the length of a season, as a span of time or else as a count of slots.
type Season struct {
	Size  slot.Size
	Slots int
}

// Period is the season's length in slots of the given size.
func (s Season) Period(size slot.Size) float64 {
	if s.Size.IsZero() {
		return float64(s.Slots)
	}
	return float64(s.Size.Span()) / float64(size.Span())
}

// OptionError says which of the options given to Parse is at fault.
type OptionError struct { //nolint:revive // the test of the PromQL surface in api/ uses this name
	Index int
	Err   error
}

func (e *OptionError) Error() string { return e.Err.Error() }
func (e *OptionError) Unwrap() error { return e.Err }

// Parse reads "key=value" options. A fault in a single one is an *OptionError.
func Parse(options []string, scope Scope) (Settings, error) {
	s := Settings{Level: 0.95, Zone: zoneOf(options), Measure: "rmse", Holdout: 0.2}
	known := scope.Options()
	var seen []Option
	for i, text := range options {
		option, value, err := split(text, known)
		if err == nil && slices.ContainsFunc(seen, func(o Option) bool { return o.Name == option.Name }) {
			err = fmt.Errorf("option %s is given twice: keep one", option.Name)
		}
		if err == nil {
			err = option.apply(&s, value)
		}
		if err != nil {
			return Settings{}, &OptionError{Index: i, Err: err}
		}
		seen = append(seen, option)
		if scope&^option.readout != 0 {
			s.Identity = append(s.Identity, option.Name+"="+value)
		}
	}
	slices.Sort(s.Identity)
	if s.Model == "" {
		s.Model = scope.model(s.Textbook)
	}
	for i, o := range seen {
		if scope&^choosing == 0 && !o.AppliesTo(s.Model) {
			return Settings{}, &OptionError{i, fmt.Errorf("%s= does not go with model=%s, only with %s", o.Name, s.Model, strings.Join(o.models, " or "))}
		}
	}
	if scope&(choosing|Nowcast) != 0 && s.Lags != nil && *s.Lags == 0 {
		return Settings{}, errors.New("a model needs lags= of 1 or more")
	}
	return s, s.conflict()
}

// WithZone adds tz= to options that have none, unless zone is empty or UTC. A default
// zone so becomes part of the Identity, and no model is shared between zones.
func WithZone(options []string, zone string) []string {
	if _, given := zoneName(options); given || zone == "" || zone == "UTC" {
		return options
	}
	return append(slices.Clip(options), "tz="+zone)
}

func zoneName(options []string) (name string, given bool) {
	for _, text := range options {
		if key, value, _ := strings.Cut(text, "="); strings.TrimSpace(key) == "tz" {
			return strings.TrimSpace(value), true
		}
	}
	return "", false
}

// zoneOf looks ahead for tz=, as other options are read in that zone. Parse reports a bad one.
func zoneOf(options []string) *time.Location {
	name, _ := zoneName(options)
	if zone, ok := slot.LoadZone(name); ok {
		return zone
	}
	return time.UTC
}

func split(text string, known []Option) (Option, string, error) {
	key, value, found := strings.Cut(text, "=")
	key = strings.TrimSpace(key)
	names := make([]string, len(known))
	for i, o := range known {
		if found && o.Name == key {
			return o, strings.TrimSpace(value), nil
		}
		names[i] = o.Name
	}
	list := strings.Join(names, ", ")
	if !found {
		return Option{}, "", fmt.Errorf("option %.60q is not of the form \"key=value\"; valid keys are %s", text, list)
	}
	return Option{}, "", fmt.Errorf("unknown option %.60q; valid options are %s", key, list)
}

func (o Option) apply(s *Settings, value string) error {
	switch err := o.set(s, value); {
	case errors.Is(err, errInvalid):
		return fmt.Errorf("bad value %.60q for option %s: give %s", value, o.Name, o.Values)
	case err != nil:
		return fmt.Errorf("bad value for option %s: %w", o.Name, err)
	}
	return nil
}

func (s Settings) conflict() error {
	if s.Constant != nil && !s.Textbook {
		return errors.New("constant= needs an order: add order=auto, or one such as order=(1,1,1)")
	}
	if s.Model == "nnar" && (s.Units > 100 || s.Lags != nil && *s.Lags > 100) {
		return errors.New("model=nnar takes up to 100 units and 100 lags")
	}
	if s.Min != nil && s.Max != nil && *s.Min >= *s.Max {
		return errors.New("min= must be less than max=")
	}
	if s.Textbook && !s.Holidays.IsZero() {
		return errors.New("holidays= is for the default forecast, and a model with an order cannot use it: leave order= out")
	}
	if s.Wrap > 0 && (s.Min != nil || s.Max != nil || s.Lambda != nil || s.AutoLambda || s.Sum || s.Model == "croston") {
		return errors.New("wrap= does not go with min=, max=, lambda=, agg=sum or model=croston, as angles have no ends and no total")
	}
	if s.Wrap > 0 && s.MinShare > 0 {
		return errors.New("a share of an angle means nothing: under wrap=, give min_change= as a number")
	}
	if s.Model == "croston" && (s.Lambda != nil || s.AutoLambda) {
		return errors.New("lambda= does not go with model=croston, which forecasts the mean of the values as they are")
	}
	if s.Textbook && len(s.Seasons) > 1 {
		return errors.New("a model with an order has one season: give one, or leave order= out")
	}
	if s.Order == nil {
		return nil
	}
	if s.Seasons != nil {
		return errors.New("season= does not go with a fixed order: put the period in the order, as in order=(1,0,0)(0,1,1)[12]")
	}
	if s.Constant != nil && *s.Constant && s.Order.D+s.Order.SeasonalD > 1 {
		return fmt.Errorf("constant=true needs d+D of at most 1, and order %s differences more: leave constant= out", s.Order)
	}
	return nil
}

// CountsSlots reports whether an option would change its meaning with the slot size.
func (s Settings) CountsSlots() bool {
	return s.Order != nil || s.Lags != nil || s.LookBack > 0 || s.Training > 0 ||
		slices.ContainsFunc(s.Seasons, func(season Season) bool { return season.Slots > 0 })
}
