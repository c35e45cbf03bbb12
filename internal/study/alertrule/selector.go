package alertrule

import (
	"strings"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
)

// Selector writes matchers as PromQL, with the metric's name in front if it may stand there.
func Selector(matchers []*labels.Matcher) string {
	var name string
	var inside []string
	for _, m := range matchers {
		if name == "" && m.Name == model.MetricNameLabel && m.Type == labels.MatchEqual && isBareName(m.Value) {
			name = m.Value
		} else {
			inside = append(inside, m.String())
		}
	}
	if len(inside) == 0 {
		return name
	}
	return name + "{" + strings.Join(inside, ", ") + "}"
}

// isBareName is false for "inf", "on" and the like, as well as for odd characters.
func isBareName(name string) bool {
	if !model.LegacyValidation.IsValidMetricName(name) {
		return false
	}
	var item parser.Item
	parser.Lex(name).NextItem(&item)
	return item.Typ == parser.IDENTIFIER || item.Typ == parser.METRIC_IDENTIFIER
}
