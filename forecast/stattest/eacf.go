package stattest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

const maxEACFOrder = 24

// EACFTable holds extended autocorrelations, indexed by AR order and then by MA
// order. For an ARMA(p,q) series the insignificant cells form a triangle with
// its corner at [p][q], between that row and the diagonal.
type EACFTable struct {
	Values [][]float64
	// Significant marks the values beyond the filtered series' [BartlettBands]
	// at 95%.
	Significant [][]bool
}

// EACF returns the extended autocorrelations of Tsay and Tiao (1984) up to the
// given orders, each 24 at most; 7 and 13 are usual. Cell [p][q] is the
// autocorrelation at lag q+1 of y filtered by its AR(p) regression, iterated
// q+1 times. The regressions share the rows that touch no missing value, and
// the correlations treat missing values as [ACF] does. A cell is 0 if its
// filter leaves nothing that varies.
func EACF(y []float64, maxP, maxQ int) (EACFTable, error) {
	if min(maxP, maxQ) < 0 || max(maxP, maxQ) > maxEACFOrder {
		return EACFTable{}, fmt.Errorf("extended autocorrelations up to the orders %d and %d: use 0 to %d", maxP, maxQ, maxEACFOrder)
	}
	z, err := varying("the extended autocorrelation", y, 3)
	if err != nil {
		return EACFTable{}, err
	}
	series.Center(z)
	filters, err := autoregressions(z, maxP+maxQ+1)
	if err != nil {
		return EACFTable{}, err
	}
	n := series.Count(z)
	table := EACFTable{Values: make([][]float64, maxP+1), Significant: make([][]bool, maxP+1)}
	for q := range maxQ + 1 {
		filters = iterate(filters)
		for p := range maxP + 1 {
			w := make([]float64, len(z)-p)
			for lag, c := range filters[p] {
				floats.AddScaled(w, c, z[p-lag:len(z)-lag])
			}
			r, band := 0.0, 0.0
			if acf, err := ACF(w, q+1); err == nil {
				r, band = acf[q+1], BartlettBands(acf, n-p-q-1, 0.95)[q+1]
			}
			table.Values[p] = append(table.Values[p], r)
			table.Significant[p] = append(table.Significant[p], math.Abs(r) > band)
		}
	}
	return table, nil
}

// autoregressions returns the least-squares filters 1, -φ₁, ..., -φₖ of the
// orders 0 to most.
func autoregressions(z []float64, most int) ([][]float64, error) {
	rows := dickeyFuller{y: z}.rows(most - 1)
	if len(rows) < 2*most {
		return nil, fmt.Errorf("%w: extended autocorrelations of these orders need %d stretches of %d consecutive observations, and there are %d",
			forecast.ErrTooShort, 2*most, most+1, len(rows))
	}
	products := mat.NewSymDense(most+1, nil)
	window := mat.NewVecDense(most+1, nil)
	for _, t := range rows {
		for lag := range most + 1 {
			window.SetVec(lag, z[t-lag])
		}
		products.SymRankOne(products, 1, window)
	}
	// A little ridge gives an exactly periodic series a solution too.
	ridge := 1e-13 * mat.Trace(products)
	for i := range most + 1 {
		products.SetSym(i, i, products.At(i, i)+ridge)
	}
	filters := [][]float64{{1}}
	for k := 1; k <= most; k++ {
		filter := make([]float64, k+1)
		var factor mat.Cholesky
		if !factor.Factorize(products.SliceSym(1, k+1)) ||
			factor.SolveVecTo(mat.NewVecDense(k, filter[1:]), mat.NewVecDense(k, mat.Row(nil, 0, products)[1:k+1])) != nil {
			return nil, fmt.Errorf("the extended autocorrelation is undefined: %w between its gaps", ErrConstant)
		}
		floats.Scale(-1, filter)
		filter[0] = 1
		filters = append(filters, filter)
	}
	return filters, nil
}

// iterate is Tsay and Tiao's recursion: the next filter of order k is that of
// order k+1, less the multiple of the shifted order k that cancels its last term.
func iterate(filters [][]float64) [][]float64 {
	next := make([][]float64, len(filters)-1)
	for k := range next {
		next[k] = slices.Clone(filters[k+1][:k+1])
		if ratio := filters[k+1][k+1] / filters[k][k]; !series.Missing(ratio) {
			floats.AddScaled(next[k][1:], -ratio, filters[k][:k])
		}
	}
	return next
}

// Order suggests the orders with the smallest sum whose triangle is clean: its
// corner and the cells next to that are insignificant, as are four fifths of the
// whole, which is at least three cells wide. Of equal sums the cleanest wins. It
// is only a hint, which errs towards too many terms; ok is false if no triangle
// is clean.
func (t EACFTable) Order() (p, q int, ok bool) {
	least := 0.0
	for i, row := range t.Significant {
		for j := range len(row) - 2 {
			share := t.significantShare(i, j)
			if share <= 0.2 && (!ok || i+j < p+q || i+j == p+q && share < least) {
				p, q, least, ok = i, j, share, true
			}
		}
	}
	return p, q, ok
}

// significantShare is 1 if the triangle's corner is not clean.
func (t EACFTable) significantShare(p, q int) float64 {
	var marked, all float64
	for down, row := range t.Significant[p:] {
		for j := q + down; j < len(row); j++ {
			all++
			if row[j] && j <= q+1 {
				return 1
			}
			if row[j] {
				marked++
			}
		}
	}
	return marked / all
}
