package main

import (
	"fmt"
	"strings"

	"github.com/prometheus/prometheus/promql/parser"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/engine/plan"
)

// featureFlag is --enable-feature, which takes Prometheus's names.
type featureFlag struct{ experimentalFunctions bool }

func (f *featureFlag) register(flags *pflag.FlagSet) {
	flags.Var(f, "enable-feature", "turn on a feature of Prometheus: "+plan.ExperimentalFunctions+"; may be repeated")
}

func (f *featureFlag) Set(list string) error {
	for name := range strings.SplitSeq(list, ",") {
		switch strings.TrimSpace(name) {
		case plan.ExperimentalFunctions:
			f.experimentalFunctions = true
		case "promql-at-modifier", "promql-negative-offset", "promql-duration-expr", "promql-extended-range-selectors":
			// These are always on, and the command lines of older Prometheus releases name them.
		default:
			return fmt.Errorf("almanac has no feature %.60q; it has %s", name, plan.ExperimentalFunctions)
		}
	}
	return nil
}

func (f *featureFlag) String() string {
	if f.experimentalFunctions {
		return plan.ExperimentalFunctions
	}
	return ""
}

func (*featureFlag) Type() string { return "name" }

// parser accepts what an engine with these features does.
func (f *featureFlag) parser() parser.Parser {
	return plan.NewParser(parser.Options{EnableExperimentalFunctions: f.experimentalFunctions})
}
