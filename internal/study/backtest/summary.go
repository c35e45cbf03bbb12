package backtest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast/accuracy"
)

// ParseMeasures reads a list of measures with commas between them, or "all".
func ParseMeasures(text string) ([]string, error) {
	var measures []string
	if text == "all" {
		return accuracy.Measures(), nil
	}
	for name := range strings.SplitSeq(strings.ToLower(text), ",") {
		name = strings.TrimSpace(name)
		if err := checkMeasure(name); err != nil {
			return nil, err
		}
		if !slices.Contains(measures, name) {
			measures = append(measures, name)
		}
	}
	return measures, nil
}

func checkMeasure(name string) error {
	if !slices.Contains(accuracy.Measures(), name) {
		return fmt.Errorf("unknown measure %.60q; choose from %s", name, strings.Join(accuracy.Measures(), ", "))
	}
	return nil
}

// conclude fills in all that follows from the trials.
func (r *Result) conclude(set Settings) {
	tested := slices.DeleteFunc(slices.Clone(r.Series), func(s Series) bool { return s.Error != "" })
	for k, c := range set.Candidates {
		r.Summary = append(r.Summary, Summary{
			Model: c.Name, Scores: map[string]float64{}, Counts: map[string]int{}, Efficiency: pooledEfficiency(tested, k),
		})
	}
	for _, measure := range accuracy.Measures() {
		r.average(tested, measure)
	}
	r.Measure = set.Measure
	if r.Measure == "" {
		r.Measure = "rmse"
		if len(tested) > 1 && len(r.ranking("mase")) > 0 {
			r.Measure = "mase"
		}
	}
	ranking := r.ranking(r.Measure)
	if len(ranking) > 0 {
		r.Best = ranking[0].Model
	}
	r.Verdict = r.verdict(ranking)
}

// average takes a measure's mean over the series in which all candidates have it,
// so that none gains by failing on a hard one. A candidate that never has it is left out.
func (r *Result) average(tested []Series, measure string) {
	has := func(s Series, k int) bool { _, ok := s.Trials[k].Scores[measure]; return ok }
	var scored []int
	for k := range r.Summary {
		if slices.ContainsFunc(tested, func(s Series) bool { return has(s, k) }) {
			scored = append(scored, k)
		}
	}
	common := slices.DeleteFunc(slices.Clone(tested), func(s Series) bool {
		return slices.ContainsFunc(scored, func(k int) bool { return !has(s, k) })
	})
	for _, k := range scored {
		for i, s := range common {
			mean, n := r.Summary[k].Scores[measure], float64(i+1)
			r.Summary[k].Scores[measure] = mean + (s.Trials[k].Scores[measure]/n - mean/n)
			r.Summary[k].Counts[measure]++
		}
	}
}

// pooledEfficiency is the geometric mean of candidate k's efficiencies, with
// Student's interval, which takes the series as independent.
func pooledEfficiency(tested []Series, k int) *Efficiency {
	if len(tested) == 1 || k == 0 {
		return tested[0].Trials[k].Efficiency
	}
	var logs []float64
	for _, s := range tested {
		if own, first := s.Trials[k].Scores["rmse"], s.Trials[0].Scores["rmse"]; own > 0 && first > 0 {
			logs = append(logs, 2*(math.Log(first)-math.Log(own)))
		}
	}
	if len(logs) < 2 {
		return nil
	}
	n := float64(len(logs))
	mean, deviation := stat.MeanStdDev(logs, nil)
	margin := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n)
	e := &Efficiency{math.Exp(mean), math.Exp(mean - margin), math.Exp(mean + margin)}
	if e.Upper-e.Upper != 0 {
		return nil
	}
	return e
}

// loss turns a score into a figure for which lower is better.
func (r *Result) loss(measure string, score float64) float64 {
	switch measure {
	case "me":
		return math.Abs(score)
	case "coverage":
		return math.Abs(score - r.Level)
	case "correlation", "increment_correlation":
		return -score
	}
	return score
}

// ranking returns the candidates that have the measure, best first.
func (r *Result) ranking(measure string) []Summary {
	ranking := slices.DeleteFunc(slices.Clone(r.Summary), func(s Summary) bool { return s.Counts[measure] == 0 })
	slices.SortStableFunc(ranking, func(a, b Summary) int {
		return cmp.Compare(r.loss(measure, a.Scores[measure]), r.loss(measure, b.Scores[measure]))
	})
	return ranking
}

func (r *Result) verdict(ranking []Summary) string {
	if len(ranking) == 0 {
		return fmt.Sprintf("The models cannot be ranked, as no series has %s for all of them.", r.Measure)
	}
	best := ranking[0]
	score := r.Measure + " " + FormatScore(best.Scores[r.Measure])
	if len(r.Series) > 1 {
		score = fmt.Sprintf("mean %s over %d series", score, best.Counts[r.Measure])
	}
	if len(ranking) == 1 {
		return fmt.Sprintf("Only %s was scored: %s.", best.Model, score)
	}
	second := ranking[1]
	if r.loss(r.Measure, second.Scores[r.Measure]) == r.loss(r.Measure, best.Scores[r.Measure]) {
		return fmt.Sprintf("%s and %s tie for best: %s.", best.Model, second.Model, score)
	}
	verdict := fmt.Sprintf("%s did best: %s, against %s for %s.", best.Model, score, FormatScore(second.Scores[r.Measure]), second.Model)
	// Efficiencies compare with the first candidate only.
	rival, e := r.Summary[0], best.Efficiency
	if rival.Model == best.Model {
		rival, e = second, second.Efficiency
	}
	if e != nil && e.Lower <= 1 && 1 <= e.Upper {
		verdict += fmt.Sprintf(" Its difference from %s in squared error could be chance.", rival.Model)
	}
	return verdict
}
