package rules

import (
	"net/url"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/rules"
)

// pageLink returns the address of the web page on the series that an alert is about.
// Where that is no stored series or total of them, the page shows the rule's query.
func pageLink(base string, rule *rules.AlertingRule, alert labels.Labels) string {
	from, found := originOf(rule.Query())
	if !found {
		return base + "/#/query?expr=" + url.QueryEscape(rule.Query().String())
	}
	selector := parser.VectorSelector{Name: from.selector.Name, LabelMatchers: slices.Clone(from.selector.LabelMatchers)}
	alert.Range(func(l labels.Label) {
		if l.Name == labels.AlertName || rule.Labels().Has(l.Name) || slices.Contains(from.joined, l.Name) {
			return
		}
		selector.LabelMatchers = slices.DeleteFunc(selector.LabelMatchers, func(m *labels.Matcher) bool { return m.Name == l.Name })
		selector.LabelMatchers = append(selector.LabelMatchers, labels.MustNewMatcher(labels.MatchEqual, l.Name, l.Value))
	})
	link := base + "/#/series?select=" + url.QueryEscape(selector.String())
	if from.counter {
		link += "&change=1"
	}
	return link
}

// origin is the selector from which an expression's results have their labels.
type origin struct {
	selector *parser.VectorSelector
	joined   []string // labels that come from elsewhere, by group_left or group_right
	counter  bool     // the expression takes its rate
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
			return originOf(e.Expr)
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
		// A total of a histogram's buckets means nothing.
		return from, found && !strings.HasPrefix(e.Func.Name, "histogram_")
	}
	return origin{}, false
}
