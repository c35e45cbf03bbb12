package rules

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/rules"
)

// queryLeadUp is how much of the time before an alert the graph of its query shows.
const queryLeadUp = 6 * time.Hour

// pageLink returns the address of the web page for an alert that began at a time.
func pageLink(base string, rule *rules.AlertingRule, alert labels.Labels, start time.Time) string {
	return base + "/" + PageAddress(rule, alert, start)
}

// PageAddress is the part of a link, from its #, that opens the web page on the series and the
// time of an alert. Where that is no stored series, or total or mean, the page shows the rule's query.
func PageAddress(rule *rules.AlertingRule, alert labels.Labels, start time.Time) string {
	from, found := originOf(rule.Query())
	if !found {
		const layout = "2006-01-02T15:04:05.999Z"
		span := url.Values{"start": {start.Add(-queryLeadUp).UTC().Format(layout)}, "end": {start.UTC().Format(layout)}}
		return "#/query?expr=" + url.QueryEscape(rule.Query().String()) + "&" + span.Encode()
	}
	selector := parser.VectorSelector{Name: from.selector.Name, LabelMatchers: slices.Clone(from.selector.LabelMatchers)}
	alert.Range(func(l labels.Label) {
		if l.Name == labels.AlertName || rule.Labels().Has(l.Name) || slices.Contains(from.joined, l.Name) {
			return
		}
		selector.LabelMatchers = slices.DeleteFunc(selector.LabelMatchers, func(m *labels.Matcher) bool { return m.Name == l.Name })
		selector.LabelMatchers = append(selector.LabelMatchers, labels.MustNewMatcher(labels.MatchEqual, l.Name, l.Value))
	})
	view := url.Values{"at": {strconv.FormatInt(start.UnixMilli(), 10)}}
	if from.counter {
		view.Set("show", "rate")
	}
	if from.combine != "" {
		view.Set("combine", from.combine)
	}
	for _, option := range from.options {
		name, value, _ := strings.Cut(option, "=")
		if name = strings.TrimSpace(name); slices.Contains(pageOptions, name) {
			view.Set(name, strings.TrimSpace(value))
		}
	}
	return "#/series?select=" + url.QueryEscape(selector.String()) + "&" + view.Encode()
}

// pageOptions are those of anomaly that the page takes, so that it shades what the rule saw.
var pageOptions = []string{"sensitivity", "direction", "min_change"}

// origin is the selector from which an expression's results have their labels.
type origin struct {
	selector *parser.VectorSelector
	joined   []string // labels that come from elsewhere, by group_left or group_right
	counter  bool     // the expression takes its rate
	combine  string   // how the page is to join several series: sum, mean or each
	options  []string // of anomaly
}

func originOf(expr parser.Expr) (from origin, found bool) {
	switch e := expr.(type) {
	case *parser.VectorSelector:
		return origin{selector: e}, true
	case *parser.MatrixSelector:
		return originOf(e.VectorSelector)
	case *parser.SubqueryExpr:
		return originOf(e.Expr)
	case *parser.ParenExpr:
		return originOf(e.Expr)
	case *parser.UnaryExpr:
		return originOf(e.Expr)
	case *parser.AggregateExpr:
		if e.Op != parser.COUNT_VALUES {
			from, found = originOf(e.Expr)
			from.combine = cmp.Or(map[parser.ItemType]string{parser.SUM: "sum", parser.AVG: "mean"}[e.Op], "each")
			return from, found
		}
	case *parser.BinaryExpr:
		return originOfBinary(e)
	case *parser.Call:
		return originOfCall(e)
	}
	return origin{}, false
}

func originOfBinary(e *parser.BinaryExpr) (from origin, found bool) {
	matching := e.VectorMatching
	side := e.LHS
	if e.LHS.Type() == parser.ValueTypeScalar || matching != nil && matching.Card == parser.CardOneToMany {
		side = e.RHS
	}
	from, found = originOf(side)
	if matching != nil {
		from.joined = slices.Concat(from.joined, matching.Include)
	}
	if found && e.Op == parser.LOR {
		other, otherFound := originOf(e.RHS)
		from.joined = slices.Concat(from.joined, other.joined)
		found = otherFound && sameSeries(from.selector, other.selector)
	}
	return from, found
}

func sameSeries(a, b *parser.VectorSelector) bool {
	return slices.EqualFunc(a.LabelMatchers, b.LabelMatchers, func(x, y *labels.Matcher) bool { return x.String() == y.String() })
}

func originOfCall(e *parser.Call) (from origin, found bool) {
	switch e.Func.Name {
	case "label_replace", "label_join", "info": // their labels are on no stored series
		return origin{}, false
	case "absent", "absent_over_time": // there may be no series
		return origin{}, false
	}
	for _, argument := range e.Args {
		if argument.Type() != parser.ValueTypeVector && argument.Type() != parser.ValueTypeMatrix {
			continue
		}
		from, found = originOf(argument)
		from.counter = from.counter || slices.Contains([]string{"rate", "irate", "increase"}, e.Func.Name)
		for _, other := range e.Args {
			if option, ok := other.(*parser.StringLiteral); ok && e.Func.Name == "anomaly" {
				from.options = append(from.options, option.Val)
			}
		}
		// A total of a histogram's buckets means nothing.
		return from, found && !strings.HasPrefix(e.Func.Name, "histogram_")
	}
	return origin{}, false
}
