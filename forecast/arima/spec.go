package arima

import (
	"fmt"
	"math/bits"
	"slices"
)

// Spec is a model before it is fitted.
type Spec struct {
	Order Order
	// Constant adds a mean if nothing is differenced, and a drift if there is one
	// difference, ordinary or seasonal. With more differences it is an error.
	Constant bool
	// Lambda, if not nil, fits the model to the Box-Cox transformation of the
	// series, (sign(y)|y|^λ - 1)/λ, or log y for 0. It is from -5 to 5, and unless
	// it is above 0 the series must be positive. Forecasts and bounds are
	// transformed back, so the forecast is a median. With a negative λ, those
	// beyond the transformation's range are +Inf.
	Lambda *float64
	// Lags, if not nil, makes a subset model.
	Lags *Lags
	// Method is how the coefficients are estimated.
	Method Method
}

// Lags lists the terms that a subset model estimates, from 1 to the order; the
// others are zero. A nil list keeps all the terms of its factor. Seasonal lags
// count periods.
type Lags struct {
	AR, MA, SeasonalAR, SeasonalMA []int
}

func (l *Lags) lists() [4]*[]int {
	return [...]*[]int{&l.AR, &l.MA, &l.SeasonalAR, &l.SeasonalMA}
}

// form is what the likelihood needs to know of a model.
type form struct {
	Order      Order
	Constant   bool
	regressors int    // that are estimated
	zeroed     uint64 // bit i is set if AR or MA coefficient i is fixed at zero
}

// form checks the specification, apart from Lambda.
func (s Spec) form() (form, error) {
	f := form{Order: s.Order, Constant: s.Constant}
	if err := f.validate(); err != nil {
		return form{}, err
	}
	if s.Lags == nil {
		return f, nil
	}
	for factor, list := range s.Lags.lists() {
		first, n := f.span(factor)
		for _, lag := range *list {
			if lag < 1 || lag > n {
				name := [...]string{"AR", "MA", "seasonal AR", "seasonal MA"}[factor]
				return form{}, fmt.Errorf("order %v has no %s lag %d: list lags from 1, and make the order as high as the last", s.Order, name, lag)
			}
		}
		for i := range n {
			if *list != nil && !slices.Contains(*list, i+1) {
				f.zeroed |= 1 << (first + i)
			}
		}
	}
	return f, nil
}

// public returns a Spec that shares no memory with anything.
func (f form) public(lambda *float64) Spec {
	s := Spec{Order: f.Order, Constant: f.Constant}
	if lambda != nil {
		s.Lambda = new(*lambda)
	}
	if f.zeroed != 0 {
		s.Lags = new(Lags)
		for factor, list := range s.Lags.lists() {
			if f.sparse(factor) {
				*list = f.lags(factor)
			}
		}
	}
	return s
}

func (f form) validate() error {
	if err := f.Order.validate(); err != nil {
		return err
	}
	if diffs := f.Order.D + f.Order.SeasonalD; f.Constant && diffs > 1 {
		return fmt.Errorf("order %v differences %d times, which removes a constant: drop the constant or a difference", f.Order, diffs)
	}
	return nil
}

// drifts reports whether the constant, if there is one, is a slope.
func (f form) drifts() bool { return f.Order.D+f.Order.SeasonalD > 0 }

// linear is the number of coefficients that least squares gives in closed form.
func (f form) linear() int {
	if f.Constant {
		return f.regressors + 1
	}
	return f.regressors
}

// coefficients is the number of estimates besides the variance.
func (f form) coefficients() int { return f.Order.terms() - bits.OnesCount64(f.zeroed) + f.linear() }

// white returns the form without its AR and MA terms.
func (f form) white() form {
	f.Order.P, f.Order.Q, f.Order.SeasonalP, f.Order.SeasonalQ, f.zeroed = 0, 0, 0, 0, 0
	return f
}

// span returns where a factor is among the coefficients.
func (f form) span(factor int) (first, n int) {
	sizes := [...]int{f.Order.P, f.Order.Q, f.Order.SeasonalP, f.Order.SeasonalQ}
	for _, size := range sizes[:factor] {
		first += size
	}
	return first, sizes[factor]
}

func (f form) isZeroed(i int) bool { return f.zeroed>>i&1 != 0 }

// sparse reports whether a factor skips lags.
func (f form) sparse(factor int) bool {
	if f.zeroed == 0 {
		return false
	}
	first, n := f.span(factor)
	return f.zeroed>>first&(1<<n-1) != 0
}

// lags returns those of a factor that are estimated. It is never nil.
func (f form) lags(factor int) []int {
	first, n := f.span(factor)
	lags := make([]int, 0, n)
	for i := range n {
		if !f.isZeroed(first + i) {
			lags = append(lags, i+1)
		}
	}
	return lags
}

// admits reports whether the factors that skip lags have their roots outside the
// unit circle. Reflecting a root would fill those lags in.
func (f form) admits(coef []float64) bool {
	if f.zeroed == 0 {
		return true
	}
	for factor, part := range f.Order.factors(coef) {
		if f.sparse(factor) && !rootsBeyond(factor, part, 1) {
			return false
		}
	}
	return true
}
