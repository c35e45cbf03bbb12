// Package backtest compares models by forecasting data that they have not seen.
//
// Grid turns options into candidates, and Run tests each of them on each series.
// Equal arguments give equal results on any number of cores.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// Input is one series.
type Input struct {
	Name   string // what the result and its messages call the series
	Labels map[string]string
	model.History
}

// Settings say what to test, and how.
type Settings struct {
	// Candidates come from one call of Grid. The first is the baseline.
	Candidates []Candidate
	Holdout    Holdout
	// Horizon is how many slots are forecast from each of several origins, which
	// lie Stride slots apart (by default, Horizon). At 0 there is one origin, from
	// which the whole hold-out is forecast.
	Horizon, Stride int
	// Refit is how much a model observes before an origin estimates it anew: by
	// default, a tenth of the training slots.
	Refit Interval
	// Measure ranks the models: by default rmse for one series and mase for several.
	Measure string
	// KeepPoints asks for each forecast beside its actual value.
	KeepPoints bool
	// Progress, if set, is told how many origins are done, by one caller at a time.
	Progress func(done, total int64)
}

// Validate reports a fault that does not depend on the data.
func (s Settings) Validate() error {
	switch {
	case len(s.Candidates) == 0:
		return errors.New("there is no model to test")
	case s.Horizon < 0 || s.Horizon > option.MaxHorizon:
		return fmt.Errorf("the horizon must be from 1 to %d slots", option.MaxHorizon)
	case s.Stride < 0 || s.Refit.Slots < 0:
		return errors.New("the stride and the refit interval must be 1 slot or more")
	case s.Horizon == 0 && (s.Stride > 0 || s.Refit != Interval{}):
		return errors.New("a stride or a refit interval needs rolling origins: give a horizon too")
	case s.Measure != "":
		return checkMeasure(s.Measure)
	}
	return nil
}

// Run tests every candidate on every series, on all cores. A series or a model that
// cannot be tested, even for a panic, carries its error in the result. If they all
// fail, Run returns an error, which wraps any panic.
func Run(ctx context.Context, inputs []Input, set Settings) (Result, error) {
	if err := set.Validate(); err != nil {
		return Result{}, err
	}
	r := Result{Level: set.Candidates[0].Settings.Level, Series: make([]Series, len(inputs))}
	splits := r.splitAll(ctx, inputs, set)
	misses := r.tryAll(ctx, splits, set)
	r.compareAll(ctx, splits, misses, len(set.Candidates))
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	if err := allFailed(r.Series); err != nil {
		if len(r.Panics) > 0 {
			return Result{}, fmt.Errorf("no model could be tested: %w", r.Panics[0])
		}
		return Result{}, err
	}
	r.conclude(set)
	return r, nil
}

// splitAll divides each series. One that cannot be divided gets a nil split.
func (r *Result) splitAll(ctx context.Context, inputs []Input, set Settings) []*split {
	splits := make([]*split, len(inputs))
	failures := r.parallel(ctx, len(inputs), func(i int) (err error) {
		splits[i], err = newSplit(inputs[i], set)
		return err
	})
	for i, in := range inputs {
		if failures[i] != nil {
			r.Series[i].Error = failures[i].Error()
		} else {
			r.Series[i] = splits[i].describe()
			r.Series[i].Trials = make([]Trial, len(set.Candidates))
		}
		r.Series[i].Labels, r.Series[i].Name = in.Labels, in.Name
	}
	return splits
}

// tryAll runs the trials. It returns their errors slot by slot, with those of
// candidate k on series i at i*len(set.Candidates)+k, and nil for a trial that failed.
func (r *Result) tryAll(ctx context.Context, splits []*split, set Settings) [][]float64 {
	models := len(set.Candidates)
	progress := progressReporter(splits, set)
	misses := make([][]float64, len(splits)*models)
	failures := r.parallel(ctx, len(misses), func(job int) (err error) {
		if i, k := job/models, job%models; splits[i] != nil {
			r.Series[i].Trials[k], misses[job], err = splits[i].try(ctx, set.Candidates[k], set.KeepPoints, progress)
		}
		return err
	})
	for job, err := range failures {
		if i, k := job/models, job%models; err != nil && splits[i] != nil {
			r.Series[i].Trials[k] = Trial{Model: set.Candidates[k].Name, Error: err.Error()}
		}
	}
	return misses
}

// compareAll gives each trial its efficiency against the first candidate's.
func (r *Result) compareAll(ctx context.Context, splits []*split, misses [][]float64, models int) {
	failures := r.parallel(ctx, len(misses), func(job int) error {
		i, k := job/models, job%models
		if k == 0 || misses[job] == nil || misses[job-k] == nil {
			return nil
		}
		e, err := accuracy.RelativeEfficiency(misses[job], misses[job-k], accuracy.EfficiencyOptions{BlockLength: splits[i].blockLength()})
		if err == nil {
			r.Series[i].Trials[k].Efficiency = new(Efficiency(e))
		}
		return err
	})
	for job, err := range failures {
		if err != nil && misses[job] != nil {
			r.Series[job/models].Trials[job%models].Undefined[EfficiencyName] = err.Error()
		}
	}
}

// progressReporter returns a function that reports some more origins as done.
func progressReporter(splits []*split, set Settings) func(origins int) {
	if set.Progress == nil {
		return func(int) {}
	}
	var mu sync.Mutex
	var done, total int64
	for _, s := range splits {
		if s != nil {
			total += int64(s.origins()) * int64(len(set.Candidates))
		}
	}
	set.Progress(0, total)
	return func(origins int) {
		mu.Lock()
		defer mu.Unlock()
		done += int64(origins)
		set.Progress(done, total)
	}
}

// parallel runs jobs on all cores, and returns the error of each. A panic is the
// error of its job alone, and is also added to r.Panics.
func (r *Result) parallel(ctx context.Context, jobs int, do func(job int) error) []error {
	failures := model.ForEach(ctx, jobs, do)
	for _, err := range failures {
		if bug, ok := errors.AsType[*model.PanicError](err); ok {
			r.Panics = append(r.Panics, bug)
		}
	}
	return failures
}

func allFailed(all []Series) error {
	for _, s := range all {
		for _, t := range s.Trials {
			if t.Error == "" {
				return nil
			}
		}
	}
	switch len(all) {
	case 0:
		return errors.New("there is no series to test")
	case 1:
		return errors.New(all[0].warnings()[0])
	}
	return fmt.Errorf("none of the %d series can be tested; for one, %s", len(all), all[0].warnings()[0])
}
