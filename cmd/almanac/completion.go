package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/model/option"
)

// suggestions are the values to offer for flags whose help does not list them as a|b|c.
var suggestions = map[string][]string{
	"model":    option.Models,
	"measure":  append(accuracy.Measures(), "all"),
	"agg":      {"mean", "sum"},
	"constant": {"true", "false"},
	"order":    {"auto"},
	"refit":    {"always"},
	"lambda":   {"auto", "0", "0.5"},
	"level":    {"0.8", "0.9", "0.95", "0.99"},
	"season":   {"none", "1d", "1w", "1y"},
	"slot":     {"1m", "5m", "1h", "1d", "1w", "1mo", "1q", "1y"},
	"min":      {"none", "0"},
	"max":      {"none"},
}

var outputExtensions = map[string][]string{"plot": {"png", "svg"}, "report": {"html", "htm"}}

var completionExamples = map[string]string{
	"bash":       "  source <(almanac completion bash)",
	"zsh":        `  almanac completion zsh > "${fpath[1]}/_almanac"`,
	"fish":       "  almanac completion fish > ~/.config/fish/completions/almanac.fish",
	"powershell": "  almanac completion powershell | Out-String | Invoke-Expression",
}

// addCompletion adds the completion command, and teaches it the values of every
// flag. The root's output must be set already.
func addCompletion(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  almanac help forecast"
		case "completion":
			var all []string
			for _, shell := range cmd.Commands() {
				shell.Example = completionExamples[shell.Name()]
				all = append(all, shell.Example)
			}
			cmd.Example = strings.Join(all, "\n")
			// Without these, an unknown shell would get the help as its script.
			cmd.Args = expect(cobra.NoArgs, "a shell: bash, zsh, fish or powershell")
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
		completeFlags(cmd)
	}
}

// completeFlags covers the flags of a command and of those under it.
func completeFlags(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if complete := completer(flag); complete != nil {
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, complete) // fails only if the command has its own
		}
	})
	for _, sub := range cmd.Commands() {
		completeFlags(sub)
	}
}

// completer returns nil for a flag that the shell should complete with any file.
func completer(flag *pflag.Flag) cobra.CompletionFunc {
	placeholder, _ := pflag.UnquoteUsage(flag)
	switch {
	case outputExtensions[flag.Name] != nil:
		return cobra.FixedCompletions(outputExtensions[flag.Name], cobra.ShellCompDirectiveFilterFileExt)
	case strings.Contains(placeholder, "|"):
		return oneOf(strings.Split(placeholder, "|"), false)
	case suggestions[flag.Name] != nil:
		return oneOf(suggestions[flag.Name], placeholder == "list" || flag.Name == "measure")
	case slices.Contains([]string{"slots", "time", "duration", "zone", "name", "header", "int"}, placeholder):
		return cobra.NoFileCompletions
	}
	return nil
}

// oneOf completes a value, or the last of a list of them.
func oneOf(values []string, list bool) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		head := ""
		if list {
			head = typed[:strings.LastIndex(typed, ",")+1]
		}
		var matches []cobra.Completion
		for _, v := range values {
			if strings.HasPrefix(head+v, typed) {
				matches = append(matches, head+v)
			}
		}
		return matches, cobra.ShellCompDirectiveNoFileComp
	}
}
