package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/almanac/almanac/internal/server/rules"
)

func newRulesCheckCommand(c console) *cobra.Command {
	var features featureFlag
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Find faults in rule files",
		Long: `Find faults in rule files: in their YAML, their expressions, the options of
almanac's functions and their templates, and rules that are there twice.
The exit status is 1 if there is a fault.`,
		Example: "  almanac rules check rules/*.yml",
		Args:    expect(cobra.MinimumNArgs(1), "one or more rule files"),
		RunE:    func(_ *cobra.Command, globs []string) error { return checkRules(c, globs, features) },
	}
	features.register(cmd.Flags())
	return cmd
}

func checkRules(c console, globs []string, features featureFlag) error {
	files, err := rules.Files(globs)
	if err != nil {
		return err
	}
	found := 0
	for _, file := range files {
		groups, faults := rules.Read(file, features.parser())
		repeats, warnings := rules.Duplicates(groups)
		faults = append(faults, repeats...)
		for _, warning := range warnings {
			c.warn(warning.Error())
		}
		for _, fault := range faults {
			c.notef("%v", fault)
		}
		found += len(faults)
		if len(faults) > 0 {
			continue
		}
		count := 0
		for _, group := range groups {
			count += len(group.Rules)
		}
		if _, err := fmt.Fprintf(c.out, "%s: ok, %s\n", file, counted(count, "rule")); err != nil {
			return err
		}
	}
	if found > 0 {
		return fmt.Errorf("found %s", counted(found, "fault"))
	}
	return nil
}
