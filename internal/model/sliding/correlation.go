package sliding

import (
	"math"

	"github.com/almanac/almanac/forecast/stattest"
)

// ACF is the last value of [stattest.ACF].
func (w *Window) ACF(lag int) (float64, error) {
	if lag < 1 || lag >= len(w.y) || !w.rescale() {
		return last(stattest.ACF(w.y, lag))
	}
	p := sumsOf(w, sumsKey{oneLag, lag}, func() *lagProducts { return newLagProducts(w, w, lag, lag) })
	return p.correlation(lag), nil
}

// PACF is the last value of [stattest.PACF].
func (w *Window) PACF(lag int) (float64, error) {
	if lag < 1 || lag >= len(w.y) || !w.rescale() {
		return last(stattest.PACF(w.y, lag))
	}
	p := sumsOf(w, sumsKey{allLags, lag}, func() *lagProducts { return newLagProducts(w, w, 1, lag) })
	acf := make([]float64, lag+1)
	acf[0] = 1
	for k := 1; k <= lag; k++ {
		acf[k] = p.correlation(k)
	}
	return stattest.DurbinLevinson(acf)[lag], nil
}

// CCF is [stattest.CCF] at one lag: it pairs the window's slot t+lag with slot t of x, which
// is another Window and holds no slot outside this one's. The sums are kept while neither
// of the two is correlated with a third.
func (w *Window) CCF(x *Window, lag int) (float64, error) {
	distance := max(lag, -lag)
	if distance >= len(w.y) || !w.rescale() || !x.rescale() {
		padded := make([]float64, len(w.y))
		for i := range padded {
			padded[i] = x.at(w.first + int64(i))
		}
		ccf, err := stattest.CCF(w.y, padded, distance)
		if err != nil {
			return 0, err
		}
		return ccf[distance+lag], nil
	}
	// Both windows update the sums, so those are good only if neither has dropped them.
	key := sumsKey{crossLag, lag}
	p, ok := w.find(key).(*lagProducts)
	if !ok || x.find(key) != sums(p) {
		earlier, later := x, w
		if lag < 0 {
			earlier, later = w, x
		}
		p = newLagProducts(earlier, later, distance, distance)
		w.keep(key, p)
		x.keep(key, p)
	}
	return p.correlation(distance), nil
}

func last(values []float64, err error) (float64, error) {
	if err != nil {
		return 0, err
	}
	return values[len(values)-1], nil
}

// lagProducts holds, for each of a range of lags, the sums over the complete pairs of
// earlier's slot t and later's slot t+lag. If the two are one window, the lags start above 0.
type lagProducts struct {
	earlier, later *Window
	least          int
	lags           []pairSums
}

type pairSums struct {
	count, earlier, later int64
	products              int128
}

func newLagProducts(earlier, later *Window, least, most int) *lagProducts {
	p := &lagProducts{earlier: earlier, later: later, least: least, lags: make([]pairSums, most-least+1)}
	for i, v := range later.y {
		if !missing(v) {
			p.addLater(later.first+int64(i), 1)
		}
	}
	return p
}

func (p *lagProducts) update(w *Window, end side, sign int64) {
	i, _ := w.inward(end)
	if w == p.later {
		p.addLater(i, sign)
	}
	if w == p.earlier {
		p.addEarlier(i, sign)
	}
}

// addLater adds the pairs whose later slot is i.
func (p *lagProducts) addLater(i, sign int64) {
	later := p.later.scale.integer(p.later.at(i))
	for k := range p.lags {
		if v := p.earlier.at(i - int64(p.least+k)); !missing(v) {
			p.lags[k].add(p.earlier.scale.integer(v), later, sign)
		}
	}
}

// addEarlier adds the pairs whose earlier slot is i.
func (p *lagProducts) addEarlier(i, sign int64) {
	earlier := p.earlier.scale.integer(p.earlier.at(i))
	for k := range p.lags {
		if v := p.later.at(i + int64(p.least+k)); !missing(v) {
			p.lags[k].add(earlier, p.later.scale.integer(v), sign)
		}
	}
}

func (s *pairSums) add(earlier, later, sign int64) {
	s.count += sign
	s.earlier += sign * earlier
	s.later += sign * later
	s.products = s.products.plus(product(sign*earlier, later))
}

func (p *lagProducts) bytes() int { return 40 * len(p.lags) }

// correlation expands Σ(a-ā)(b-b̄) into Σab - b̄Σa - āΣb + nāb̄. The means are within the
// scale's radius r, and a window's Σ(a-ā)² is at least r²/8, so that loses a factor of 8n
// in precision at most.
func (p *lagProducts) correlation(lag int) float64 {
	s := p.lags[lag-p.least]
	meanA, varianceA := p.earlier.moments()
	meanB, varianceB := p.later.moments()
	n := float64(s.count)
	centred := s.products.float() - meanB*float64(s.earlier) - meanA*float64(s.later) + n*meanA*meanB
	covariance := centred / max(1, n+float64(lag))
	return max(-1, min(1, covariance/math.Sqrt(varianceA*varianceB)))
}

// moments returns the mean and the variance of the window's integers.
func (w *Window) moments() (mean, variance float64) {
	n := float64(w.count)
	// nΣy² - (Σy)² is exact.
	spread := w.squares.times(int64(w.count)).plus(product(-w.total, w.total))
	return float64(w.total) / n, spread.float() / (n * n)
}
