package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// structure is what a search settles about a lagModel.
type structure struct {
	Alpha float64
	Short int
	Lags  []int
}

// lagData is a series made ready for regressions on its own lags.
type lagData struct {
	w     []float64 // with gaps filled by the last value
	known []bool
	start float64 // the level at the beginning
}

func newLagData(w []float64) lagData {
	d := lagData{w: slices.Clone(w), known: make([]bool, len(w))}
	first := present(nil, w)
	d.start = median(first[:min(len(first), 9)])
	last := d.start
	for i, v := range w {
		if d.known[i] = !missing(v); d.known[i] {
			last = v
		}
		d.w[i] = last
	}
	return d
}

// levels returns the level before each slot. It starts as a running mean, so that
// a small α does not hold on to the first values.
func (d lagData) levels(alpha float64) []float64 {
	out, level, seen := make([]float64, len(d.w)), d.start, 4.0
	for i, v := range d.w {
		if out[i] = level; d.known[i] {
			seen++
			level += max(alpha, 1/seen) * (v - level)
		}
	}
	return out
}

// regress estimates φ by least squares. With choose, it keeps only as many short
// lags as BIC favours.
func (d lagData) regress(s structure, choose bool) (lagModel, bool) {
	lags := slices.Clone(s.Lags)
	for lag := 1; lag <= s.Short; lag++ {
		lags = append(lags, lag)
	}
	m := lagModel{Alpha: s.Alpha, Lags: s.Lags}
	if len(lags) == 0 {
		return m, true
	}
	level := d.levels(s.Alpha)
	var rows []int
	for t := slices.Max(lags); t < len(d.w); t++ {
		if d.known[t] && d.known[t-1] {
			rows = append(rows, t)
		}
	}
	k := len(lags)
	if len(rows) < 3*k+3 {
		return m, false
	}
	columns := make([][]float64, k+1)
	for j, lag := range append(lags, 0) {
		columns[j] = make([]float64, len(rows))
		for i, t := range rows {
			columns[j][i] = d.w[t-lag] - level[t]
		}
	}
	gram := mat.NewSymDense(k+1, nil)
	for i, a := range columns {
		for j := i; j <= k; j++ {
			gram.SetSym(i, j, floats.Dot(a, columns[j]))
		}
		// A light ridge, as lags can be collinear or all zero.
		gram.SetSym(i, i, gram.At(i, i)*(1+1e-7)+float64(len(rows))*tiny*tiny*1e6)
	}
	var chol mat.Cholesky
	if !chol.Factorize(gram) {
		return m, false
	}
	// With the response last, the factor's last column gives the fit of each leading subset.
	u := chol.RawU()
	used := k
	if choose {
		n, squares, least := float64(len(rows)), gram.At(k, k), math.Inf(1)
		for j := 0; j <= k; j++ {
			if bic := n*math.Log(max(squares, 1e-300)) + float64(j)*math.Log(n); j >= len(s.Lags) && bic < least {
				used, least = j, bic
			}
			squares -= u.At(j, k) * u.At(j, k)
		}
	}
	phi := make([]float64, used)
	for i := used - 1; i >= 0; i-- {
		sum := u.At(i, k)
		for j := i + 1; j < used; j++ {
			sum -= u.At(i, j) * phi[j]
		}
		phi[i] = sum / u.At(i, i)
	}
	m.Seasonal, m.Short = phi[:len(s.Lags)], phi[len(s.Lags):]
	return m, m.stabilize()
}

// score is the geometric mean, over horizons that double, of the model's mean
// absolute error from origins after from. Judging by one step alone would favour
// models that chase noise.
func (d lagData) score(m lagModel, from, horizon int) float64 {
	const origins = 48
	level := d.levels(m.Alpha)
	m.reset(d.start)
	var errors [16]float64
	stride := max(1, (len(d.w)-from)/origins) | 1
	scratch := m.clone()
	for t, v := range d.w {
		if m.Level = level[t]; t >= from && d.known[t] {
			errors[0] += math.Abs(v - m.predict(int64(t)))
		}
		if t >= from && (len(d.w)-t)%stride == 0 {
			ring := scratch.Ring
			scratch = m
			scratch.Ring = append(ring[:0], m.Ring...)
			for h, bucket := 0, 0; h < horizon && t+h < len(d.w); h++ {
				p := scratch.predict(int64(t + h))
				if h >= 2<<bucket {
					bucket++
				}
				if h > 0 && d.known[t+h] {
					errors[1+bucket] += math.Abs(d.w[t+h] - p)
				}
				scratch.observe(p, int64(t+h))
			}
		}
		m.observe(v, int64(t))
	}
	var sum, weights float64
	for bucket := 0; bucket == 0 || 1<<bucket < horizon*2 && bucket < len(errors); bucket++ {
		sum, weights = sum+math.Log(errors[bucket]+tiny), weights+1
	}
	return sum / weights
}

// searchLags tries each speed of the level, with and without seasonal lags.
func searchLags(w []float64, periods []float64) lagModel {
	d := newLagData(w)
	sets, from := [][]int{nil}, len(w)/8
	longest := 0
	for _, period := range slices.Sorted(slices.Values(periods)) {
		if m := int(math.Round(period)); m > maxShortLag/2 && m > longest+1 && m+2 <= maxLag && 3*m <= len(w) && math.Abs(period-float64(m)) < 0.2 {
			longest = m + 2
			sets, from = append(sets, append(slices.Clone(sets[len(sets)-1]), m-1, m, m+1, m+2)), max(from, m+2)
		}
	}
	horizon := max(2, min(len(w)/8, 64))
	best, least := lagModel{Alpha: 1}, d.score(lagModel{Alpha: 1}, from, horizon)
	for _, lags := range sets {
		short := min(maxShortLag, len(w)/10)
		if len(lags) > 0 {
			short = min(short, lags[0]-1, 6)
		}
		for _, alpha := range alphas(len(w)) {
			m, ok := d.regress(structure{alpha, short, lags}, true)
			if !ok && len(lags) > 0 {
				continue
			} else if !ok {
				m = lagModel{Alpha: alpha}
			}
			// Each coefficient flatters the fit a little.
			score := d.score(m, from, horizon) + float64(len(m.Short)+len(lags))/float64(len(w)-from)
			if score < least-1e-6 {
				best, least = m, score
			}
		}
	}
	return best
}

// alphas are the speeds of the level to try on n slots. The first is about a fixed mean.
func alphas(n int) []float64 {
	out := []float64{1 / float64(n)}
	for _, a := range []float64{0.01, 0.04, 0.2} {
		if a > 2/float64(n) {
			out = append(out, a)
		}
	}
	return out
}

// refitLags estimates the coefficients of m's structure, or keeps them if it cannot.
func refitLags(w []float64, m lagModel) lagModel {
	if refitted, ok := newLagData(w).regress(structure{m.Alpha, len(m.Short), m.Lags}, false); ok {
		return refitted
	}
	return m
}
