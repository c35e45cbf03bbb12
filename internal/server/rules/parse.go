package rules

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/rulefmt"
	"github.com/prometheus/prometheus/promql/parser"
	"go.yaml.in/yaml/v3"
)

// outline is where the groups and rules of a file are. rulefmt gives many faults no line.
type outline struct {
	Groups []struct {
		Name        yaml.Node
		Interval    yaml.Node
		QueryOffset yaml.Node `yaml:"query_offset"`
		Labels      map[string]yaml.Node
		Rules       []yaml.Node
	}
}

// ruleOutline is where the parts of a rule are.
type ruleOutline struct {
	Alert, Record yaml.Node
	Expr, For     yaml.Node
	KeepFiringFor yaml.Node `yaml:"keep_firing_for"`
}

// parse returns the groups in the text of a file, or else its faults.
func (l *loader) parse(file string, text []byte) (*rulefmt.RuleGroups, []error) {
	var places outline
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if decoder.Decode(&places) == nil { // or else rulefmt says why
		var more yaml.Node
		if decoder.Decode(&more) == nil && more.Content[0].Tag != "!!null" {
			return nil, []error{fmt.Errorf("%s, line %d: a rule file holds one document; put all its groups in one list", file, more.Line)}
		}
		if faults := places.check(file); faults != nil {
			return nil, faults
		}
	}
	groups, errs := rulefmt.Parse(text, false, model.UTF8Validation, instantParser{l.parser}, l.logger.With("file", file))
	if len(errs) == 0 {
		return groups, nil
	}
	if groups == nil {
		errs = errs[:1] // of YAML, which rulefmt reads twice
	}
	for i, err := range errs {
		errs[i] = places.locate(file, err)
	}
	return nil, errs
}

// check finds the faults that rulefmt reports with no place at all.
func (o outline) check(file string) (faults []error) {
	fault := func(line int, format string, args ...any) {
		faults = append(faults, fmt.Errorf("%s, line %d: %s", file, max(line, 1), fmt.Sprintf(format, args...)))
	}
	seen := map[string]bool{}
	for i, g := range o.Groups {
		line := g.Name.Line
		if line == 0 && len(g.Rules) > 0 {
			line = g.Rules[0].Line
		}
		if g.Name.Value == "" || seen[g.Name.Value] {
			fault(line, "group %d needs a name that no other in the file has", i+1)
		}
		seen[g.Name.Value] = true
		for label, value := range g.Labels {
			if label == "" || label == model.MetricNameLabel {
				fault(value.Line, "a label cannot be named %q", label)
			}
		}
		checkDurations := func(owner string, durations ...yaml.Node) {
			for _, node := range durations {
				if err := node.Decode(new(model.Duration)); err != nil {
					faults = append(faults, fmt.Errorf("%s, line %d (%s): %q is not a duration such as 15m", file, node.Line, owner, node.Value))
				}
			}
		}
		group := fmt.Sprintf("group %q", g.Name.Value)
		checkDurations(group, g.Interval, g.QueryOffset)
		for _, rule := range g.Rules {
			var parts ruleOutline
			if rule.Decode(&parts) == nil {
				checkDurations(fmt.Sprintf("%s, rule %q", group, parts.Alert.Value+parts.Record.Value), parts.For, parts.KeepFiringFor)
			}
		}
	}
	return faults
}

// locate names the line of a fault's expression, or else of its rule.
func (o outline) locate(file string, err error) error {
	fault, ok := errors.AsType[*rulefmt.Error](err)
	for _, g := range o.Groups {
		if !ok || g.Name.Value != fault.Group {
			continue
		}
		// rulefmt does not count empty entries.
		rules := slices.DeleteFunc(slices.Clone(g.Rules), func(n yaml.Node) bool { return n.ShortTag() == "!!null" })
		if fault.Rule > len(rules) {
			break
		}
		rule, cause := rules[fault.Rule-1], fault.Err.Unwrap()
		line := rule.Line
		var parts ruleOutline
		if _, inExpr := errors.AsType[parser.ParseErrors](cause); inExpr && rule.Decode(&parts) == nil {
			line = parts.Expr.Line
		}
		return fmt.Errorf("%s, line %d (group %q, rule %q): %w", file, line, fault.Group, fault.RuleName, cause)
	}
	return fmt.Errorf("%s: %w", file, err)
}

// instantParser refuses an expression that would fail at every evaluation.
type instantParser struct{ parser.Parser }

func (p instantParser) ParseExpr(text string) (parser.Expr, error) {
	expr, err := p.Parser.ParseExpr(text)
	if err == nil && expr.Type() != parser.ValueTypeVector && expr.Type() != parser.ValueTypeScalar {
		err = fmt.Errorf("a rule needs an instant vector or a scalar, not a %s", parser.DocumentedType(expr.Type()))
		return nil, parser.ParseErrors{{Err: err, Query: text}}
	}
	return expr, err
}
