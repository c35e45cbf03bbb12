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
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/client"
	"github.com/almanac/almanac/promql"
)

// pointAt returns the syntax error in expr with a mark under its place, or err
// if the syntax is sound. Parsing again gives the same message with --db and --url.
func pointAt(expr string, err error) error {
	_, parseErr := promql.NewParser().ParseExpr(expr)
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

// lookbackHint says how to see the samples of a plain selector in expr that the
// lookback hides. It is empty if there is no such selector.
func lookbackHint(ctx context.Context, db client.Database, expr string, when evalTimes) string {
	for _, selector := range plainSelectors(expr) {
		if found, err := hasResult(ctx, db, selector.String(), when); err != nil || found {
			continue
		}
		for _, window := range hintWindows {
			cure := fmt.Sprintf("last_over_time(%s)", &parser.MatrixSelector{VectorSelector: selector, Range: window})
			if found, err := hasResult(ctx, db, cure, evalTimes{end: when.end}); err == nil && found {
				return fmt.Sprintf("%s has samples up to %s earlier, but a plain selector sees only those within the lookback (5m unless --lookback changes it).\nWrite %s in its place",
					selector, model.Duration(window), cure)
			}
		}
	}
	return ""
}

func hasResult(ctx context.Context, db client.Database, expr string, when evalTimes) (bool, error) {
	result, err := when.evaluate(ctx, db, "count("+expr+")")
	return len(result.Series) > 0, err
}

// plainSelectors returns the first few selectors of expr that have no range.
func plainSelectors(expr string) []*parser.VectorSelector {
	const enough = 10
	tree, err := promql.NewParser().ParseExpr(expr)
	if err != nil {
		return nil
	}
	var selectors []*parser.VectorSelector
	parser.Inspect(tree, func(node parser.Node, path []parser.Node) error {
		selector, plain := node.(*parser.VectorSelector)
		if plain && len(path) > 0 {
			_, ranged := path[len(path)-1].(*parser.MatrixSelector)
			plain = !ranged
		}
		if plain && len(selectors) < enough {
			selectors = append(selectors, selector)
		}
		return nil
	})
	return selectors
}
