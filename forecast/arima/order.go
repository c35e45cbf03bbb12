package arima

import (
	"fmt"
	"strings"
)

// The limits on an Order, which bound the time and memory of a fit.
const (
	maxLags          = 24
	maxDiffs         = 3
	maxSeasonalLags  = 4
	maxSeasonalDiffs = 2
	maxState         = 750
)

// Order is the shape of a model, (P,D,Q)(SeasonalP,SeasonalD,SeasonalQ)[Period].
//
// P and Q are at most 24, D at most 3, SeasonalP and SeasonalQ at most 4, and
// SeasonalD at most 2. The model may look back 750 steps: that bounds both
// P + D + Period·(SeasonalP+SeasonalD) and Q + Period·SeasonalQ. Period is 2 or
// more if there is a seasonal term, and has no effect otherwise.
type Order struct {
	P, D, Q                         int
	SeasonalP, SeasonalD, SeasonalQ int
	Period                          int
}

// String gives "(1,0,0)(2,1,1)[12]", or "(0,2,3)" without seasonal terms.
func (o Order) String() string {
	s := fmt.Sprintf("(%d,%d,%d)", o.P, o.D, o.Q)
	if o.seasonal() {
		s += fmt.Sprintf("(%d,%d,%d)[%d]", o.SeasonalP, o.SeasonalD, o.SeasonalQ, o.Period)
	}
	return s
}

func (o Order) seasonal() bool { return o.SeasonalP != 0 || o.SeasonalD != 0 || o.SeasonalQ != 0 }

// The degrees of the expanded polynomials, and the size of the filter's state.
func (o Order) arDegree() int   { return o.P + o.Period*o.SeasonalP }
func (o Order) maDegree() int   { return o.Q + o.Period*o.SeasonalQ }
func (o Order) diffDegree() int { return o.D + o.Period*o.SeasonalD }
func (o Order) stateSize() int  { return max(o.arDegree()+o.diffDegree(), o.maDegree()) }

// terms is the number of AR and MA coefficients.
func (o Order) terms() int { return o.P + o.Q + o.SeasonalP + o.SeasonalQ }

// The four factors of a model, in the order of their coefficients.
const (
	factorAR = iota
	factorMA
	factorSeasonalAR
	factorSeasonalMA
)

func isAR(factor int) bool { return factor == factorAR || factor == factorSeasonalAR }

// factors cuts a vector of coefficients into the four factors.
func (o Order) factors(coef []float64) (parts [4][]float64) {
	for i, n := range [...]int{o.P, o.Q, o.SeasonalP, o.SeasonalQ} {
		parts[i], coef = coef[:n], coef[n:]
	}
	return parts
}

func (o Order) validate() error {
	for _, f := range [...]struct {
		name        string
		value, most int
	}{
		{"p", o.P, maxLags}, {"d", o.D, maxDiffs}, {"q", o.Q, maxLags},
		{"the seasonal P", o.SeasonalP, maxSeasonalLags},
		{"the seasonal D", o.SeasonalD, maxSeasonalDiffs},
		{"the seasonal Q", o.SeasonalQ, maxSeasonalLags},
	} {
		if f.value < 0 || f.value > f.most {
			return fmt.Errorf("order %v: %s is %d, and must be from 0 to %d", o, f.name, f.value, f.most)
		}
	}
	switch {
	case !o.seasonal():
		return nil
	case o.Period < 2 || o.Period > maxState:
		return fmt.Errorf("order %v: the period is %d, and must be from 2 to %d; a longer season needs coarser steps", o, o.Period, maxState)
	case o.stateSize() > maxState:
		return fmt.Errorf("order %v looks back %d steps, and the limit is %d: use fewer seasonal terms or coarser steps", o, o.stateSize(), maxState)
	}
	return nil
}

// ParseOrder reads an order as String writes it, with any spaces between the
// parts, and checks it against the limits. Period is 0 without seasonal terms.
func ParseOrder(s string) (Order, error) {
	var o Order
	p := orderParser{text: s}
	p.list('(', ')', &o.P, &o.D, &o.Q)
	if p.more() {
		p.list('(', ')', &o.SeasonalP, &o.SeasonalD, &o.SeasonalQ)
		p.list('[', ']', &o.Period)
	}
	if p.more() {
		p.fail("nothing more")
	}
	if p.err != nil {
		return Order{}, p.err
	}
	if !o.seasonal() {
		o.Period = 0
	}
	if err := o.validate(); err != nil {
		return Order{}, err
	}
	return o, nil
}

// orderParser keeps its first error, after which its methods do nothing.
type orderParser struct {
	text string
	pos  int
	err  error
}

// more skips spaces and reports whether there is anything left to read.
func (p *orderParser) more() bool {
	p.pos = len(p.text) - len(strings.TrimLeft(p.text[p.pos:], " \t\r\n"))
	return p.err == nil && p.pos < len(p.text)
}

func (p *orderParser) fail(expected string) {
	if p.err != nil {
		return
	}
	place := fmt.Sprintf("at character %d", p.pos+1)
	if p.pos == len(p.text) {
		place = "at the end"
	}
	p.err = fmt.Errorf("order %.60q: expected %s %s; write (p,d,q) or (p,d,q)(P,D,Q)[period], such as (1,0,0)(2,1,1)[12]",
		p.text, expected, place)
}

func (p *orderParser) expect(c byte) {
	if !p.more() || p.text[p.pos] != c {
		p.fail(fmt.Sprintf("%q", string(c)))
		return
	}
	p.pos++
}

func (p *orderParser) list(open, end byte, numbers ...*int) {
	p.expect(open)
	for i, n := range numbers {
		if i > 0 {
			p.expect(',')
		}
		*n = p.number()
	}
	p.expect(end)
}

func (p *orderParser) number() int {
	const mostDigits = 9
	if !p.more() {
		p.fail("a whole number")
		return 0
	}
	rest := p.text[p.pos:]
	digits := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))]
	switch {
	case digits == "":
		p.fail("a whole number")
		return 0
	case len(digits) > mostDigits:
		p.fail("a smaller number")
		return 0
	}
	n := 0
	for _, c := range digits {
		n = 10*n + int(c-'0')
	}
	p.pos += len(digits)
	return n
}
