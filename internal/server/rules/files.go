package rules

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/rules"
	"go.yaml.in/yaml/v3"
)

// Group is a group of a rule file that has passed the checks, with its defaults filled in.
type Group struct {
	Name                  string
	Interval, QueryOffset time.Duration
	Limit                 int // on the alerts or series of each rule; zero is none
	Rules                 []Rule
}

// Rule is one rule of a Group.
type Rule struct {
	Name                string // of the alert, or of the recorded metric
	Alerting            bool
	Expr                parser.Expr
	For, KeepFiringFor  time.Duration
	Labels, Annotations labels.Labels // Labels include the group's

	File, Group string
	Line        int
}

// Place names the rule for a message.
func (r Rule) Place() string {
	return fmt.Sprintf("%s, line %d (group %q, rule %q)", r.File, r.Line, r.Group, r.Name)
}

// Files returns the names of the files that the globs match, each once. Every glob must match one.
func Files(globs []string) ([]string, error) { return match(globs) }

// Read returns the groups of a file, or else the faults for which Start would refuse it.
func Read(file string, p parser.Parser) ([]Group, []error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, []error{fmt.Errorf("%w; name rule files, as in 'rules/*.yml'", err)}
	}
	files := &loader{parser: p, logger: slog.New(slog.DiscardHandler)}
	parsed, faults := files.parse(file, text)
	if faults != nil {
		return nil, faults
	}
	lines := ruleLines(text)
	var groups []Group
	for _, g := range parsed.Groups {
		group := Group{Name: g.Name, Interval: cmp.Or(time.Duration(g.Interval), defaultInterval), Limit: g.Limit}
		if g.QueryOffset != nil {
			group.QueryOffset = time.Duration(*g.QueryOffset)
		}
		for i, r := range g.Rules {
			rule := Rule{
				Name: r.Alert + r.Record, Alerting: r.Alert != "",
				For: time.Duration(r.For), KeepFiringFor: time.Duration(r.KeepFiringFor),
				Labels: rules.FromMaps(g.Labels, r.Labels), Annotations: labels.FromMap(r.Annotations),
				File: file, Group: g.Name,
			}
			if i < len(lines[g.Name]) {
				rule.Line = lines[g.Name][i]
			}
			rule.Expr, err = p.ParseExpr(r.Expr)
			if err != nil {
				return nil, []error{fmt.Errorf("%s: %w", rule.Place(), err)}
			}
			group.Rules = append(group.Rules, rule)
		}
		groups = append(groups, group)
	}
	return groups, nil
}

// ruleLines returns the line of each rule in a valid file, by the name of its group.
func ruleLines(text []byte) map[string][]int {
	var places outline
	_ = yaml.Unmarshal(text, &places) // rulefmt has accepted the text
	lines := map[string][]int{}
	for _, g := range places.Groups {
		for _, rule := range g.Rules {
			if rule.ShortTag() != "!!null" {
				lines[g.Name.Value] = append(lines[g.Name.Value], rule.Line)
			}
		}
	}
	return lines
}

// Duplicates finds the rules that have the name and labels of an earlier one. That is a
// fault if the expression is the same too. Otherwise it is a warning, as the two
// expressions may never give the same series.
func Duplicates(groups []Group) (faults, warnings []error) {
	type identity struct {
		name, labels string
		alerting     bool
	}
	seen := map[identity][]Rule{}
	for _, group := range groups {
		for _, rule := range group.Rules {
			id := identity{rule.Name, rule.Labels.String(), rule.Alerting}
			earlier := seen[id]
			seen[id] = append(earlier, rule)
			same := slices.IndexFunc(earlier, func(other Rule) bool { return other.Expr.String() == rule.Expr.String() })
			if same >= 0 {
				faults = append(faults, fmt.Errorf("%s: a duplicate of the rule at line %d, with the same name, labels and expression; remove one", rule.Place(), earlier[same].Line))
			} else if len(earlier) > 0 {
				warnings = append(warnings, fmt.Errorf("%s: a duplicate of the name and labels at line %d; if both can give the same series, add a label that tells them apart", rule.Place(), earlier[0].Line))
			}
		}
	}
	return faults, warnings
}
