package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/internal/engine/plan"
)

// pointAt returns the syntax error in expr with a mark under its place, or err
// if the syntax is sound. Parsing again gives the same message with --db and --url.
func pointAt(expr string, err error) error {
	_, parseErr := plan.ParseAny(expr)
	faults, ok := errors.AsType[parser.ParseErrors](parseErr)
	if !ok || len(faults) == 0 {
		return err
	}
	at := min(max(int(faults[0].PositionRange.Start), 0), len(expr))
	before := expr[strings.LastIndexByte(expr[:at], '\n')+1 : at]
	after, _, _ := strings.Cut(expr[at:], "\n")
	const longestLine = 200
	if len(before)+len(after) > longestLine {
		return parseErr
	}
	line := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, before+after)
	return fmt.Errorf("%w\n  %s\n  %s^", parseErr, line, strings.Repeat(" ", utf8.RuneCountInString(before)))
}

const day = 24 * time.Hour

// hintWindows are the ranges that a hint may suggest, shortest first.
var hintWindows = []time.Duration{time.Hour, day, 7 * day, 31 * day, 366 * day, 10 * 365 * day, 200 * 365 * day}

// emptyHint says which selector of expr finds no sample, and how to cure that. It
// is empty if there is no such selector.
func emptyHint(ctx context.Context, db client.Database, expr string, when evalTimes) string {
	for _, s := range selectorsOf(expr) {
		if hint := unknownHint(ctx, db, s.VectorSelector); hint != "" {
			return hint
		}
		if found, err := hasResult(ctx, db, s.within(s.window), when); err != nil || found {
			continue
		}
		for _, window := range hintWindows {
			if window <= s.window {
				continue
			}
			if found, err := hasResult(ctx, db, s.within(window), evalTimes{end: when.end}); err != nil || !found {
				continue
			}
			earlier := fmt.Sprintf("%s has samples up to %s earlier, but", s.VectorSelector, model.Duration(window))
			if s.window > 0 {
				return fmt.Sprintf("%s none within its range of %s.\nWiden the range, or ask about an earlier time", earlier, model.Duration(s.window))
			}
			return fmt.Sprintf("%s a plain selector sees only those within the lookback (5m unless --lookback changes it).\nWrite %s in its place", earlier, s.within(window))
		}
	}
	return ""
}

// unknownHint says what to check if no series, of any time, matches a selector.
func unknownHint(ctx context.Context, db client.Database, s *parser.VectorSelector) string {
	if names, err := db.LabelNames(ctx, s.LabelMatchers...); err != nil || len(names) > 0 {
		return ""
	}
	if s.Name != "" {
		names, err := db.LabelNames(ctx, labels.MustNewMatcher(labels.MatchEqual, model.MetricNameLabel, s.Name))
		if err == nil && len(names) == 0 {
			return fmt.Sprintf("There is no metric %s. Check its spelling; the web page lists all metrics", s.Name)
		}
	}
	return fmt.Sprintf("No series matches %s. Check its labels, whose values are case-sensitive", s)
}

func hasResult(ctx context.Context, db client.Database, expr string, when evalTimes) (bool, error) {
	result, err := when.evaluate(ctx, db, "count("+expr+")")
	return len(result.Series) > 0, err
}

// selection is a selector with its range, which is 0 for a plain one.
type selection struct {
	*parser.VectorSelector
	window time.Duration
}

// within returns an expression for the newest sample in a range, or in the lookback for 0.
func (s selection) within(window time.Duration) string {
	if window == 0 {
		return s.String()
	}
	return fmt.Sprintf("last_over_time(%s)", &parser.MatrixSelector{VectorSelector: s.VectorSelector, Range: window})
}

// selectorsOf returns the first few selectors of expr.
func selectorsOf(expr string) []selection {
	const enough = 10
	tree, err := plan.ParseAny(expr)
	if err != nil {
		return nil
	}
	var all []selection
	parser.Inspect(tree, func(node parser.Node, path []parser.Node) error {
		selector, ok := node.(*parser.VectorSelector)
		if !ok || len(all) == enough {
			return nil
		}
		s := selection{VectorSelector: selector}
		if len(path) > 0 {
			if ranged, ok := path[len(path)-1].(*parser.MatrixSelector); ok {
				s.window = ranged.Range
				if s.window == 0 {
					return nil // the range is an expression
				}
			}
		}
		all = append(all, s)
		return nil
	})
	return all
}
