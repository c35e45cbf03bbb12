// Package unittest runs unit tests of rules, written in promtool's format, with almanac's
// functions. Its manual is docs/trying-rules.md.
//
// Times that are integers are Unix milliseconds.
package unittest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/server/rules"
	"github.com/almanac/almanac/internal/server/rules/replay"
)

// defaultInterval is promtool's evaluation_interval.
const defaultInterval = time.Minute

// Report is the outcome of a test file. It has passed if there are no Failures.
type Report struct {
	Cases    int     // of alerts and expressions, that were run
	Failures []error // each names its file and line
	Warnings []string
}

// suite is a test file while it runs.
type suite struct {
	Report
	name     string
	parser   parser.Parser
	engine   promql.QueryEngine
	interval time.Duration // between evaluations
	fuzzy    bool
	groups   []rules.Group
}

// Run runs the tests in a file. If ctx ends, that is one of the failures.
func Run(ctx context.Context, name string, p parser.Parser, engine promql.QueryEngine) Report {
	s := &suite{name: name, parser: p, engine: engine}
	text, err := os.ReadFile(name)
	if err != nil {
		return Report{Failures: []error{err}}
	}
	f, faults := parseFile(text)
	for _, fault := range faults {
		if strings.Contains(fault, `no field "groups"`) {
			fault += "; name a rule file under rule_files, or give it to almanac rules check"
		}
		s.Failures = append(s.Failures, fmt.Errorf("%s, %s", name, fault))
	}
	if s.Failures != nil {
		return s.Report
	}
	s.interval = cmp.Or(time.Duration(f.EvaluationInterval.value), defaultInterval)
	s.fuzzy = f.FuzzyCompare
	s.loadRules(f.RuleFiles)
	s.orderGroups(f.GroupEvalOrder)
	if s.Failures != nil {
		return s.Report
	}
	for _, t := range f.Tests {
		if err := s.runTest(ctx, t); err != nil {
			s.Failures = append(s.Failures, err)
		}
	}
	if s.Cases == 0 && s.Failures == nil {
		s.Warnings = append(s.Warnings, name+" has no alert_rule_test and no promql_expr_test")
	}
	return s.Report
}

func (s *suite) fault(at line, err error) error {
	return fmt.Errorf("%s, line %d: %w", s.name, at, err)
}

// loadRules reads the rule files, whose names start from the test file's folder.
func (s *suite) loadRules(globs []placed[string]) {
	var loaded []string
	for _, glob := range globs {
		pattern := glob.value
		if !filepath.IsAbs(pattern) {
			pattern = filepath.Join(filepath.Dir(s.name), pattern)
		}
		names, err := filepath.Glob(pattern)
		if err != nil {
			s.Failures = append(s.Failures, s.fault(glob.line, fmt.Errorf("rule files %q: %w", glob.value, err)))
		} else if len(names) == 0 {
			s.Warnings = append(s.Warnings, s.fault(glob.line, fmt.Errorf("no rule file matches %q", pattern)).Error())
		}
		for _, name := range names {
			if slices.Contains(loaded, name) {
				continue
			}
			loaded = append(loaded, name)
			groups, faults := rules.Read(name, s.parser)
			s.groups = append(s.groups, groups...)
			s.Failures = append(s.Failures, faults...)
		}
	}
	for i, group := range s.groups {
		s.groups[i].Interval = s.interval // promtool disregards a group's own
		for _, rule := range group.Rules {
			s.fillSubquerySteps(rule.Expr)
		}
	}
}

// fillSubquerySteps gives the evaluation interval to subqueries that name no step, as promtool does.
func (s *suite) fillSubquerySteps(expr parser.Expr) {
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		if subquery, ok := node.(*parser.SubqueryExpr); ok && subquery.Step == 0 {
			subquery.Step = s.interval
		}
		return nil
	})
}

// orderGroups applies group_eval_order. As in promtool, a group that is not listed ranks with the first.
func (s *suite) orderGroups(order []placed[string]) {
	rank := map[string]int{}
	for i, name := range order {
		if _, repeated := rank[name.value]; repeated {
			s.Failures = append(s.Failures, s.fault(name.line, errors.New("group_eval_order names the group "+name.value+" twice")))
		}
		rank[name.value] = i
	}
	s.groups = replay.Order(s.groups)
	slices.SortStableFunc(s.groups, func(a, b rules.Group) int { return cmp.Compare(rank[a.Name], rank[b.Name]) })
}
