package main

import (
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/query"
)

func newRulesCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rules",
		Short: "Check, test and replay rule files before they page anyone",
		Example: `  almanac rules check rules/*.yml
  almanac rules test tests/*.yml
  almanac rules replay rules/*.yml --db metrics.db --start now-30d`,
		Args: expect(cobra.NoArgs, "a command: check, test or replay"),
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newRulesCheckCommand(c), newRulesTestCommand(c), newRulesReplayCommand(c))
	return cmd
}

// ruleEngineFlags are the settings of a server that change what its rules give.
type ruleEngineFlags struct {
	lookback durationFlag
	zone     zoneFlag
	features featureFlag
}

func (e *ruleEngineFlags) register(flags *pflag.FlagSet) {
	e.lookback.Duration = engine.Lookback
	flags.Var(&e.lookback, "lookback", "how far back a plain selector looks for a sample, as in serve")
	flags.Var(&e.zone, "tz", "the zone of calls that have no tz= option, as in serve (default: UTC)")
	e.features.register(flags)
}

// options has no limit on time or fits, as one query stands for many evaluations, and Ctrl-C ends it.
func (e *ruleEngineFlags) options() query.Options {
	return query.Options{
		Lookback: e.lookback.Duration, TimeZone: e.zone.String(), ExperimentalFunctions: e.features.experimentalFunctions,
		Timeout: 365 * 24 * time.Hour, MaxFits: math.MaxInt,
	}
}

// counted writes a count with its noun.
func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
