// Package alertrule writes the rule file that analyze and the web page offer for a
// series: one alert on anomaly, which works as it is pasted.
package alertrule

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"go.yaml.in/yaml/v3"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// LeastStep is the shortest step or slot that a rule names, in milliseconds. Four weeks
// of it are 40,320 slots, which is within option.MaxChosenSlots.
const LeastStep = slot.Minute

// Series is what a rule is to watch.
type Series struct {
	Matchers []*labels.Matcher
	// Instant, if set, is watched in place of the stored series, by a subquery with the
	// History's Step. A range must be able to follow it without parentheses.
	Instant string
	IsRate  bool // Instant is the rate of the Matchers
	// History holds recent samples, which tell what kind of series it is. Without them,
	// it is what Instant and Settings say.
	model.History
	Slot     slot.Size
	Settings option.Settings
	Options  []string // of anomaly alone, such as sensitivity=low
}

// Rule is an alert's expression, and a rule file that holds it.
type Rule struct {
	Expr, File string
	data       string // anomaly's first argument
	options    []string
}

// Call writes a call of anomaly or anomaly_expected on what the rule watches, with more options.
func (r Rule) Call(function string, options ...string) string {
	args := []string{r.data}
	for _, o := range slices.Concat(r.options, options) {
		args = append(args, strconv.Quote(o))
	}
	return function + "(" + strings.Join(args, ", ") + ")"
}

// For writes the rule for a series.
func For(ctx context.Context, s Series) (Rule, error) {
	name, subject := "Anomaly", "The series"
	if metric := Metric(s.Matchers); isBareName(metric) { // the summary is a template, so no other text goes into it
		name, subject = camelCase(metric)+name, metric
	}
	options := s.options()
	var data string
	switch window := slot.FormatDuration(s.window()); {
	case s.Instant != "":
		s.Step = max(cmp.Or(s.Step, min(s.Slot.Span(), slot.Day)), LeastStep)
		data = fmt.Sprintf("%s[%s:%s]", s.Instant, window, slot.FormatDuration(s.Step))
		options = s.withSlot(options)
	case len(s.Times) > 0 && s.IsCounter(ctx):
		// PromQL cannot step by months or from Monday to Monday.
		s.Step = min(max(s.Slot.Span(), LeastStep), slot.Day)
		data = fmt.Sprintf("%s[%s:%s]", s.rate(), window, slot.FormatDuration(s.Step))
		options = s.withSlot(options)
		s.IsRate = true
	default:
		data = fmt.Sprintf("%s[%s]", Selector(s.Matchers), window)
		if !hasOption(options, "agg") && model.LooksSentOnChange(s.Times, s.Values, s.Settings) {
			options = append(options, "agg=hold")
		}
	}
	if s.IsRate {
		subject = "The rate of " + strings.Replace(subject, "The ", "the ", 1)
	}
	rule := Rule{data: data, options: slices.Concat(options, s.Options)}
	rule.Expr = rule.Call("anomaly") + " != 0"
	var err error
	rule.File, err = ruleFile(name, rule.Expr, subject+" is {{ if gt $value 0.0 }}above{{ else }}below{{ end }} its normal range.")
	return rule, err
}

// Metric returns the name that the matchers fix, if any.
func Metric(matchers []*labels.Matcher) string {
	for _, m := range matchers {
		if m.Name == prommodel.MetricNameLabel && m.Type == labels.MatchEqual {
			return m.Value
		}
	}
	return ""
}

// window is the four weeks that anomaly learns most from, unless those would be over
// half a million samples or under a hundred slots.
func (s Series) window() int64 {
	switch span := s.Slot.Span(); {
	case span < 5*slot.Second:
		return slot.Week
	case span < 6*slot.Hour:
		return 4 * slot.Week
	case span < slot.Day:
		return 16 * slot.Week
	default:
		return model.UsualWindow(s.Slot)
	}
}

// options are those of the settings that say what the data means, and not how to model it.
func (s Series) options() (options []string) {
	set := s.Settings
	names := []string{"agg", "exclude", "holidays", "tz", "wrap"}
	countsSlots := slices.ContainsFunc(set.Seasons, func(season option.Season) bool { return season.Slots > 0 })
	mayNameSlot := s.Slot.Span() >= LeastStep
	if mayNameSlot || !countsSlots {
		names = append(names, "season")
	}
	for _, o := range set.Identity {
		if name, _, _ := strings.Cut(o, "="); slices.Contains(names, name) {
			options = append(options, o)
		}
	}
	if mayNameSlot && (countsSlots || set.Sum || !set.Slot.IsZero()) {
		options = append(options, "slot="+s.Slot.String())
	}
	return options
}

// withSlot names the slot of a subquery whose steps are shorter.
func (s Series) withSlot(options []string) []string {
	if s.Slot.Span() > s.Step && !hasOption(options, "slot") {
		return append(options, "slot="+s.Slot.String())
	}
	return options
}

func hasOption(options []string, name string) bool {
	return slices.ContainsFunc(options, func(o string) bool { return strings.HasPrefix(o, name+"=") })
}

// RateRange is the range for rate(): at least three samples, so that two are left if one is lost.
func RateRange(spacing slot.Size) int64 {
	return max(5*slot.Minute, 3*max(spacing.Millis, spacing.Months*31*slot.Day))
}

func (s Series) rate() string {
	spacing := s.Slot
	if len(s.Times) > 1 {
		spacing = model.SlotSize(s.Times, 0, option.Settings{}, model.NoSlotLimit)
	}
	return fmt.Sprintf("rate(%s[%s])", Selector(s.Matchers), slot.FormatDuration(RateRange(spacing)))
}

// IsCounter reports whether the stored series is best watched by its rate.
func (s Series) IsCounter(ctx context.Context) bool {
	if set := s.Settings; set.Sum || set.Hold || set.Wrap > 0 {
		return false
	}
	for _, suffix := range []string{"_total", "_count", "_sum", "_bucket"} {
		if strings.HasSuffix(Metric(s.Matchers), suffix) && hardlyFalls(s.Values) {
			return true
		}
	}
	// Otherwise it is one if a query would warn that it is. Every model knows, and this is the cheapest.
	naive, err := option.Parse([]string{"model=naive"}, option.CommandLine)
	if err != nil || len(s.Times) < 2 {
		return false
	}
	slots, _, err := s.Slots(naive, 1)
	if err != nil {
		return false
	}
	m, err := model.Fit(ctx, slots, naive)
	return err == nil && m.Counter
}

// hardlyFalls tells a counter from a gauge with a counter's name, such as a day's sales_total.
// A gauge falls about as often as it rises. As a rule of thumb, a counter may be reset once
// for every hundred samples, or for every ten rises.
func hardlyFalls(values []float64) bool {
	falls, rises := 0, 0
	for i := 1; i < len(values); i++ {
		if values[i] < values[i-1] {
			falls++
		} else if values[i] > values[i-1] {
			rises++
		}
	}
	return falls <= max(len(values)/100, rises/10)
}

// camelCase turns a bare metric name such as job:up_total into JobUpTotal.
func camelCase(metric string) string {
	var name strings.Builder
	for word := range strings.FieldsFuncSeq(metric, func(r rune) bool { return r == '_' || r == ':' }) {
		name.WriteString(strings.ToUpper(word[:1]) + word[1:])
	}
	return name.String()
}

// ruleFile names the group after the alert, so that the files of two metrics can be joined.
func ruleFile(name, expr, summary string) (string, error) {
	type rule struct {
		Alert, Expr string
		Annotations map[string]string
	}
	type group struct {
		Name  string
		Rules []rule
	}
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	only := rule{Alert: name, Expr: expr, Annotations: map[string]string{"summary": summary}}
	if err := encoder.Encode(map[string][]group{"groups": {{Name: name, Rules: []rule{only}}}}); err != nil {
		return "", err
	}
	err := encoder.Close()
	return text.String(), err
}
