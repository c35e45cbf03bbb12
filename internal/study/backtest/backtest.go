// Package backtest compares models by forecasting data that they have not seen.
//
// Grid turns options into candidates, Run tests each of them on each series, and
// Write shows the Result. Equal arguments give equal results on any number of cores.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/present/text"
)

// Input is one series, at ascending, distinct times in Unix milliseconds.
type Input struct {
	Labels map[string]string
	Times  []int64
	Values []float64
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

// Run tests every candidate on every series, on all cores. A series or a model
// that cannot be tested carries its error in the result, unless they all fail.
func Run(ctx context.Context, inputs []Input, set Settings) (Result, error) {
	if err := set.Validate(); err != nil {
		return Result{}, err
	}
	result := Result{Level: set.Candidates[0].Settings.Level, Series: make([]Series, len(inputs))}
	splits := make([]*split, len(inputs))
	err := parallel(ctx, len(inputs), func(i int) {
		var err error
		if splits[i], err = newSplit(inputs[i], set); err != nil {
			result.Series[i].Error = err.Error()
		} else {
			result.Series[i] = splits[i].describe()
			result.Series[i].Trials = make([]Trial, len(set.Candidates))
		}
		result.Series[i].Labels, result.Series[i].Name = inputs[i].Labels, text.Name(inputs[i].Labels)
	})
	if err == nil {
		err = runTrials(ctx, splits, set, result.Series)
	}
	if err == nil {
		err = allFailed(result.Series)
	}
	if err != nil {
		return Result{}, err
	}
	result.conclude(set)
	return result, nil
}

func runTrials(ctx context.Context, splits []*split, set Settings, all []Series) error {
	models, tick := len(set.Candidates), ticker(splits, set)
	misses := make([][]float64, len(splits)*models)
	err := parallel(ctx, len(misses), func(job int) {
		if i, k := job/models, job%models; splits[i] != nil {
			all[i].Trials[k], misses[job] = splits[i].try(ctx, set.Candidates[k], set.KeepPoints, tick)
		}
	})
	if err != nil {
		return err
	}
	return parallel(ctx, len(misses), func(job int) {
		i, k := job/models, job%models
		if k == 0 || misses[job] == nil || misses[job-k] == nil {
			return
		}
		trial := &all[i].Trials[k]
		e, err := accuracy.RelativeEfficiency(misses[job], misses[job-k], accuracy.EfficiencyOptions{BlockLength: splits[i].blockLength()})
		if err != nil {
			trial.Undefined[efficiencyName] = err.Error()
		} else {
			trial.Efficiency = new(Efficiency(e))
		}
	})
}

// ticker returns a function that reports some more origins as done.
func ticker(splits []*split, set Settings) func(origins int) {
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

func parallel(ctx context.Context, jobs int, do func(job int)) error {
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for job := 0; job < jobs && ctx.Err() == nil; job++ {
		workers.Go(func() error {
			do(job)
			return nil
		})
	}
	return errors.Join(workers.Wait(), ctx.Err())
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
