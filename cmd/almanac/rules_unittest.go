package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/almanac/almanac/internal/server/rules/unittest"
	"github.com/almanac/almanac/query"
)

func newRulesTestCommand(c console) *cobra.Command {
	var settings ruleEngineFlags
	cmd := &cobra.Command{
		Use:   "test TESTFILE...",
		Short: "Run unit tests of rules, in promtool's format",
		Long: `Run unit tests of rules. A test file is in the format of promtool test rules,
and its rules and expressions may use almanac's functions.
The exit status is 1 if a test fails.`,
		Example: "  almanac rules test tests/*.yml",
		Args:    expect(cobra.MinimumNArgs(1), "one or more test files"),
		RunE: func(cmd *cobra.Command, files []string) error {
			return testRules(cmd.Context(), c, files, settings)
		},
	}
	settings.register(cmd.Flags())
	return cmd
}

func testRules(ctx context.Context, c console, files []string, settings ruleEngineFlags) (err error) {
	engine, err := query.NewEngine(settings.options())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()
	failed := 0
	for _, file := range files {
		report := unittest.Run(ctx, file, settings.features.parser(), engine)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		c.warn(report.Warnings...)
		for _, failure := range report.Failures {
			c.notef("%v", failure)
		}
		if len(report.Failures) > 0 {
			failed++
		} else if _, err := fmt.Fprintf(c.out, "%s: ok, %s\n", file, counted(report.Cases, "case")); err != nil {
			return err
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %s failed", failed, counted(len(files), "test file"))
	}
	return nil
}
