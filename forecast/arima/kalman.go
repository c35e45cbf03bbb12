package arima

import (
	"context"
	"math"

	"github.com/almanac/almanac/forecast/internal/series"
)

// kalman is the exact filter for a series with gaps. It works on the undifferenced
// values, and a step costs the square of the covariance's size.
type kalman struct {
	ar        polynomial // the AR polynomial times the differencing
	cov       covariance
	means     [][]float64 // a state for each column
	gain      []float64
	direction []float64
}

// whiten sets out to the standardized prediction errors of the sample's first
// len(out) columns, and returns the sum of the logarithms of their variances. It
// leaves the filter after the last observation.
func (k *kalman) whiten(ctx context.Context, p *arma, s *sample, out [][]float64) (logDet float64, ok bool) {
	k.start(p, s, len(out))
	det := newLogProduct()
	y, spent, row := s.columns[0], s.diffuse.spent, 0
	for t := s.diff.degree(); t < len(y); t++ {
		if t%128 == 0 && ctx.Err() != nil {
			return 0, false
		}
		if series.Missing(y[t]) {
			k.cov.skip(k.ar, p.ma, k.gain)
			for _, mean := range k.means {
				advance(mean, k.ar, k.gain, mean[0])
			}
			continue
		}
		f := k.cov.observe(p.ma, k.gain)
		if len(spent) > 0 && spent[0].time == t {
			k.spend(p, f, spent[0].direction)
			spent = spent[1:]
		} else {
			det.times(f)
			scale := 1 / math.Sqrt(f)
			for j, mean := range k.means {
				out[j][row] = (s.columns[j][t] - mean[0]) * scale
			}
			row++
		}
		for j, mean := range k.means {
			advance(mean, k.ar, k.gain, s.columns[j][t])
		}
	}
	return det.value(), true
}

// start puts the filter after the first d + sD values, which it takes as given.
func (k *kalman) start(p *arma, s *sample, columns int) {
	k.ar = p.ar.times(s.diff)
	size := max(k.ar.degree(), p.ma.degree())
	k.gain, k.direction = resize(k.gain, size), resize(k.direction, size+1)
	k.cov.setStationary(p)
	for len(k.means) < columns {
		k.means = append(k.means, nil)
	}
	k.means = k.means[:columns]
	for j := range k.means {
		k.means[j] = resize(k.means[j], size+1)
		p.ar.apply(k.means[j], s.starts[j])
	}
}

// spend replaces the optimal gain by the one, L, that fixes an unknown direction.
// That adds f (L - gain)(L - gain)ᵀ to the covariance.
func (k *kalman) spend(p *arma, f float64, direction []float64) {
	p.ar.apply(k.direction, direction)
	fixing := k.direction[1:]
	addScaled(k.gain, k.gain, -1, fixing)
	k.cov.add(f, k.gain)
	copy(k.gain, fixing)
}
