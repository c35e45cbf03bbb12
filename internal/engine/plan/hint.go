package plan

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/util/strutil"

	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/model/option"
)

// withHint adds the likely cure to a parse error that concerns our functions or flags.
func withHint(input string, partial parser.Expr, err error) error {
	faults, ok := errors.AsType[parser.ParseErrors](err)
	if !ok || len(faults) == 0 {
		return err
	}
	fault := &faults[0]
	start := max(0, min(int(fault.PositionRange.Start), len(input)))
	hint := usage(partial, fault)
	switch text := fault.Err.Error(); {
	case strings.HasPrefix(text, "unknown function"):
		hint = misspelt(leadingWord.FindString(input[start:]))
	case strings.HasPrefix(text, "function ") && strings.HasSuffix(text, "is not enabled"):
		hint = "it is experimental, and needs --enable-feature " + ExperimentalFunctions
	case strings.HasPrefix(text, `unexpected "="`):
		hint = unquoted(input[:start])
	}
	if hint != "" {
		fault.Err = fmt.Errorf("%w; %s", fault.Err, hint)
	}
	return faults
}

var (
	leadingWord  = regexp.MustCompile(`^\w{1,50}`)
	lastArgument = regexp.MustCompile(`,\s*(\w+)\s*$`)
)

// usage is for a fault in the arguments of one of our calls.
func usage(partial parser.Expr, fault *parser.ParseErr) (hint string) {
	if partial == nil {
		return ""
	}
	parser.Inspect(partial, func(node parser.Node, _ []parser.Node) error {
		call, f, ok := ours(node)
		if !ok || fault.PositionRange.Start < call.PosRange.Start || call.PosRange.End < fault.PositionRange.End {
			return nil
		}
		hint = fmt.Sprintf("an example of %s is %s", f.Signature(), f.Example)
		if len(call.Args) > 0 && call.Args[0].PositionRange() == fault.PositionRange && call.Args[0].Type() == parser.ValueTypeVector {
			if _, selector := call.Args[0].(*parser.VectorSelector); !selector {
				hint = "give the expression a window and a step, as in rate(x[5m])[7d:5m]"
			}
		}
		return nil
	})
	return hint
}

// misspelt names the function of ours that a word is very like.
func misspelt(word string) (hint string) {
	matcher, best := strutil.NewJaroWinklerMatcher(strings.ToLower(word)), 0.93
	for _, f := range catalog.Functions {
		if score := matcher.Score(f.Name); score > best {
			hint, best = fmt.Sprintf("did you mean %s?", f.Name), score
		}
	}
	return hint
}

// unquoted is for an equals sign that follows the name of an option.
func unquoted(before string) string {
	found := lastArgument.FindStringSubmatch(before)
	if found == nil || !slices.ContainsFunc(option.Options, func(o option.Option) bool { return o.Name == found[1] }) {
		return ""
	}
	return fmt.Sprintf(`an option goes in quotes, as in "%s=..."`, found[1])
}
