package backtest

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/almanac/almanac/internal/model/option"
)

// Limits on a grid.
const (
	maxCandidates = 500
	maxListLength = 10_000 // bytes
)

// DefaultModels are compared if none is named. The baseline comes first.
const DefaultModels = "snaive,arima,ets,theta,auto"

var errGridSize = fmt.Errorf("the grid has over %d models; give fewer values", maxCandidates)

// Candidate is one model with its options.
type Candidate struct {
	Name     string // such as "lstm units=10"
	Settings option.Settings
}

// Varies reports whether Grid takes a list of values for the option: it does for
// model, for lambda, and for those that only some models have. The commas of holidays
// belong to its one value.
func Varies(o option.Option) bool {
	if o.Name == "holidays" {
		return false
	}
	return o.Name == "model" || o.Name == "lambda" || slices.ContainsFunc(option.Models, func(m string) bool { return !o.AppliesTo(m) })
}

// axis is one option with all its values.
type axis struct {
	option.Option
	values []string
	index  int // among Grid's options
	used   bool
}

func (a *axis) fault(err error) error { return &option.OptionError{Index: a.index, Err: err} }

// Grid returns each model with every combination of its own options. Those are
// "key=value", as for option.CommandLine, but one that Varies may list values, as in
// "units=10,50", with ranges, as in "order=(0..2,1,0..2)". A fault in a single
// option is a *option.OptionError.
func Grid(options []string) ([]Candidate, error) {
	models, axes, err := readAxes(options)
	if err != nil {
		return nil, err
	}
	var all []Candidate
	for _, name := range models.values {
		if all, err = grow(all, []choice{{models, name}}, axes); err != nil {
			return nil, err
		}
	}
	for _, a := range axes {
		if a.used {
			continue
		}
		if a.Name == "season" {
			return nil, a.fault(errors.New("a fixed order has its own period, as in (1,0,0)(0,1,1)[12]; leave the season out"))
		}
		takers := slices.DeleteFunc(slices.Clone(option.Models), func(m string) bool { return !a.AppliesTo(m) })
		return nil, a.fault(fmt.Errorf("none of the models takes it; add the model %s", strings.Join(takers, " or ")))
	}
	return all, nil
}

// readAxes sorts the options as option.Options does, which has order before season.
func readAxes(options []string) (models *axis, axes []*axis, err error) {
	known := option.CommandLine.Options()
	place := func(name string) int {
		return slices.IndexFunc(known, func(o option.Option) bool { return o.Name == name })
	}
	for i, text := range options {
		name, value, _ := strings.Cut(text, "=")
		a := &axis{values: []string{value}, index: i}
		if place(name) < 0 {
			return nil, nil, a.fault(fmt.Errorf("unknown option %.60q", name))
		}
		a.Option = known[place(name)]
		if Varies(a.Option) {
			if a.values, err = expand(value); err != nil {
				return nil, nil, a.fault(err)
			}
		}
		if name == "model" && models == nil {
			models = a
		} else {
			axes = append(axes, a)
		}
	}
	slices.SortStableFunc(axes, func(a, b *axis) int { return place(a.Name) - place(b.Name) })
	if models == nil {
		models = &axis{Option: known[place("model")], values: strings.Split(DefaultModels, ",")}
		if slices.ContainsFunc(axes, func(a *axis) bool { return a.Name == "order" }) {
			models.values = []string{"arima"}
		}
	}
	return models, axes, nil
}

// choice is one value on an axis. The first of a candidate's choices is its model.
type choice struct {
	*axis
	value string
}

// grow appends every candidate that completes chosen from the remaining axes.
func grow(all []Candidate, chosen []choice, axes []*axis) ([]Candidate, error) {
	if len(axes) == 0 {
		if len(all) == maxCandidates {
			return nil, errGridSize
		}
		c, err := newCandidate(chosen)
		return append(all, c), err
	}
	a := axes[0]
	fixedOrder := slices.ContainsFunc(chosen, func(c choice) bool { return c.Name == "order" && c.value != "auto" })
	if !a.AppliesTo(chosen[0].value) || a.Name == "season" && fixedOrder {
		return grow(all, chosen, axes[1:])
	}
	a.used = true
	for _, value := range a.values {
		var err error
		if all, err = grow(all, append(slices.Clip(chosen), choice{a, value}), axes[1:]); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func newCandidate(chosen []choice) (Candidate, error) {
	name := chosen[0].value
	options := make([]string, len(chosen))
	for i, c := range chosen {
		options[i] = c.Name + "=" + c.value
		if i > 0 && Varies(c.Option) {
			name += " " + strings.Join(strings.Fields(options[i]), "")
		}
	}
	settings, err := option.Parse(options, option.CommandLine)
	if fault, ok := errors.AsType[*option.OptionError](err); ok {
		err = chosen[fault.Index].fault(fault.Err)
	}
	return Candidate{name, settings}, err
}

var rangePattern = regexp.MustCompile(`(\d+)\.\.(\d+)`)

// expand returns the distinct values of a list, with each range written out.
func expand(list string) ([]string, error) {
	if len(list) > maxListLength {
		return nil, fmt.Errorf("the list is longer than %d bytes; write ranges such as 0..2", maxListLength)
	}
	var values []string
	for _, item := range splitList(list) {
		products, err := expandRanges(item)
		if err != nil {
			return nil, err
		}
		for _, value := range products {
			if !slices.Contains(values, value) {
				values = append(values, value)
			}
		}
		if len(values) > maxCandidates {
			return nil, errGridSize
		}
	}
	return values, nil
}

// splitList cuts at the commas that are outside parentheses.
func splitList(list string) []string {
	var items []string
	depth, start := 0, 0
	for i, c := range list {
		switch {
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == ',' && depth == 0:
			items, start = append(items, strings.TrimSpace(list[start:i])), i+1
		}
	}
	return append(items, strings.TrimSpace(list[start:]))
}

func expandRanges(item string) ([]string, error) {
	values, done := []string{""}, 0
	for _, at := range rangePattern.FindAllStringSubmatchIndex(item, -1) {
		from, badFrom := strconv.ParseUint(item[at[2]:at[3]], 10, 31)
		to, badTo := strconv.ParseUint(item[at[4]:at[5]], 10, 31)
		fraction := strings.HasSuffix(item[:at[0]], ".") || strings.HasSuffix(item[:at[0]], "-") || strings.HasPrefix(item[at[1]:], ".")
		if badFrom != nil || badTo != nil || from > to || fraction {
			return nil, fmt.Errorf("%.60q has a bad range; write whole numbers from 0 up, the lower first, such as 0..2", item)
		}
		if uint64(len(values))*(to-from+1) > maxCandidates {
			return nil, errGridSize
		}
		var longer []string
		for _, value := range values {
			for n := from; n <= to; n++ {
				longer = append(longer, value+item[done:at[0]]+strconv.FormatUint(n, 10))
			}
		}
		values, done = longer, at[1]
	}
	for i := range values {
		values[i] += item[done:]
	}
	return values, nil
}
