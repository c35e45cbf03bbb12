package main

import (
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/testutil/surface"
)

func TestCommandSurface(t *testing.T) {
	surface.Pin(t, "../../api/commands.txt", commandSurface(newRootCommand(console{out: io.Discard, err: io.Discard})))
}

// commandSurface lists a command and those under it, with their flags. A flag whose
// help names its choices gets a line for each.
func commandSurface(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		placeholder, _ := pflag.UnquoteUsage(flag)
		values := []string{"VALUE"}
		if flag.NoOptDefVal != "" {
			values = []string{""}
		} else if strings.Contains(placeholder, "|") {
			values = strings.Split(placeholder, "|")
		}
		for _, value := range values {
			lines = append(lines, strings.TrimSpace(cmd.CommandPath()+" --"+flag.Name+" "+value))
		}
		if flag.Shorthand != "" {
			lines = append(lines, cmd.CommandPath()+" -"+flag.Shorthand)
		}
	})
	for _, sub := range cmd.Commands() {
		lines = append(lines, commandSurface(sub)...)
	}
	return lines
}
