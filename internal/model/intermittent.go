package model

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

const (
	// intermittentInterval is the mean number of slots per demand above which Syntetos,
	// Boylan and Croston (2005) call demand intermittent.
	intermittentInterval = 1.32
	// chanceLevel is how seldom chance must give a pattern for it to count. It is strict,
	// as a series is searched for several.
	chanceLevel = 0.001
)

// isIntermittent reports whether model=auto should take Croston's method: the slots are
// days or longer, none is negative, many are zero, and the others come at no set times.
// Options that the method cannot use keep the default forecast.
func isIntermittent(s slot.Series, set option.Settings) bool {
	if s.Grid.Size().Span() < slot.Day || len(set.Seasons) > 0 || !set.Holidays.IsZero() || set.Lambda != nil || set.AutoLambda {
		return false
	}
	var filled, demands, latestRun float64
	for _, v := range s.Slots {
		switch {
		case v.Y < 0:
			return false
		case v.Y == 0:
			filled++
			latestRun = 0
		case v.Y > 0:
			filled++
			demands++
			latestRun++
		}
	}
	if filled < leastSlots || demands == 0 || filled/demands <= intermittentInterval {
		return false
	}
	// A new product, or an epidemic, has many zeros too, but they are over.
	if math.Pow(demands/filled, latestRun) < chanceLevel {
		return false
	}
	seasonsRuledOut := set.Seasons != nil
	return seasonsRuledOut || !demandIsSeasonal(s)
}

// demandIsSeasonal reports whether demand depends on the month, on the day of the week
// or of the month, or on a cycle as long as the commonest interval between demands.
func demandIsSeasonal(s slot.Series) bool {
	span := int64(len(s.Slots)) * s.Grid.Size().Span()
	date := func(i int) time.Time { return time.UnixMilli(s.Grid.Start(s.First + int64(i))).In(s.Grid.Zone()) }
	interval := commonestInterval(s)
	cycles := []struct {
		length int64
		phase  func(i int) int
	}{
		{slot.Year, func(i int) int { return int(date(i).Month()) }},
		{slot.Week, func(i int) int { return int(date(i).Weekday()) }},
		{slot.Month, func(i int) int { return date(i).Day() }},
		{slot.Month, func(i int) int { return date(i).AddDate(0, 0, 1).Day() }}, // month ends share a phase
		{int64(interval) * s.Grid.Size().Span(), func(i int) int { return i % interval }},
	}
	for _, cycle := range cycles {
		// Two years of days are a little short of two mean years, unless one is a leap year.
		seenTwice := span >= 2*cycle.length-slot.Day
		if seenTwice && cycle.length > s.Grid.Size().Span() && phasePValue(s, cycle.phase) < chanceLevel {
			return true
		}
	}
	return false
}

// commonestInterval is the usual number of slots from one demand to the next. It is 1
// unless three intervals agree, as any two may by chance.
func commonestInterval(s slot.Series) int {
	counts := map[int]int{}
	commonest, most, previous := 1, 2, -1
	for i, v := range s.Slots {
		if !(v.Y > 0) {
			continue
		}
		if previous >= 0 {
			interval := i - previous
			counts[interval]++
			if counts[interval] > most {
				commonest, most = interval, counts[interval]
			}
		}
		previous = i
	}
	return commonest
}

// phasePValue is that of an analysis of variance by phase. It takes the square roots of
// the values, so that one large demand does not decide it.
func phasePValue(s slot.Series, phase func(i int) int) float64 {
	type group struct{ count, sum float64 }
	var groups []group
	var all group
	var squares float64
	for i, v := range s.Slots {
		if math.IsNaN(v.Y) {
			continue
		}
		k, root := phase(i), math.Sqrt(v.Y)
		for len(groups) <= k {
			groups = append(groups, group{})
		}
		groups[k] = group{groups[k].count + 1, groups[k].sum + root}
		all = group{all.count + 1, all.sum + root}
		squares += v.Y
	}
	var phases, explained float64
	for _, g := range groups {
		if g.count > 0 {
			phases++
			explained += g.sum * g.sum / g.count
		}
	}
	level := all.sum * all.sum / all.count
	share := (explained - level) / (squares - level)
	if phases < 2 || all.count <= phases || !(share > 0) {
		return 1
	}
	// Without a season, the explained share of the variance has this distribution.
	return distuv.Beta{Alpha: (phases - 1) / 2, Beta: (all.count - phases) / 2}.Survival(min(share, 1))
}
