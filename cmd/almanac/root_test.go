package main

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"regexp"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
)

func quietRoot() *cobra.Command { return newRootCommand(console{out: io.Discard, err: io.Discard}) }

func TestEveryCommandHasExamplesWithRealFlags(t *testing.T) {
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		path := cmd.CommandPath()
		help, _ := succeed(t, append(strings.Fields(path)[1:], "--help")...)
		require.NotEmpty(t, cmd.Short, path)
		require.Contains(t, cmd.Example, path)
		require.Contains(t, help, "Examples:\n"+cmd.Example)
		for line := range strings.Lines(cmd.Example) {
			_, call, found := strings.Cut(line, "almanac ")
			if !found {
				continue
			}
			target, _, err := cmd.Root().Find(strings.Fields(call))
			require.NoError(t, err, line)
			for _, flag := range regexp.MustCompile(` --([a-z-]+)`).FindAllStringSubmatch(call, -1) {
				require.NotNil(t, target.Flags().Lookup(flag[1]), line)
			}
		}
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(quietRoot())
}

func TestManualListsEveryCommandAndTheFlagsOfForecast(t *testing.T) {
	manual, err := os.ReadFile("../../docs/command-line.md")
	require.NoError(t, err)
	summary, _, _ := strings.Cut(string(manual), "\n## ")
	var files pflag.FlagSet // the manual has these under import
	new(tableFlags).register(&files)
	for _, cmd := range quietRoot().Commands() {
		if cmd.Name() != "help" {
			require.Regexp(t, "\n\\| \\[.*`"+cmd.Name()+"`.*\\]", summary)
		}
		if cmd.Name() == "forecast" {
			cmd.Flags().VisitAll(func(flag *pflag.Flag) {
				listed := regexp.MustCompile("[ `]--" + flag.Name + "[ `]").Match(manual)
				require.True(t, listed || files.Lookup(flag.Name) != nil, "the manual lacks --%s", flag.Name)
			})
		}
	}
}

func TestCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"fore":                      "forecast",
		"forecast --model ":         strings.Join(option.Models, " "),
		"forecast --format ":        "table csv json",
		"forecast --plot ":          "png svg",
		"forecast --agg s":          "sum",
		"analyze --format ":         "table json",
		"export --format ":          "csv line",
		"backtest --model ets,sn":   "ets,snaive",
		"backtest --measure mae,rm": "mae,rmse",
	} {
		out, _ := succeed(t, append([]string{cobra.ShellCompNoDescRequestCmd}, strings.Split(line, " ")...)...)
		values, _, _ := strings.Cut(out, "\n:")
		require.Equal(t, want, strings.ReplaceAll(values, "\n", " "), line)
	}
	for shell := range completionExamples {
		script, _ := succeed(t, "completion", shell)
		require.Contains(t, script, cobra.ShellCompRequestCmd)
	}
	require.Contains(t, fail(t, "completion", "csh"), "bash, zsh")
}

func TestVersionAgreesWithTheServer(t *testing.T) {
	response, err := http.Get(serve(t) + "/api/v1/status/buildinfo")
	require.NoError(t, err)
	defer response.Body.Close()
	var info struct {
		Data struct{ Version, GoVersion string }
	}
	require.NoError(t, json.NewDecoder(response.Body).Decode(&info))
	out, _ := succeed(t, "--version")
	require.Regexp(t, `^almanac version \S+\nPrometheus API `+info.Data.Version+", .*"+regexp.QuoteMeta(info.Data.GoVersion), out)
}

func TestVersionComesFromTheBuild(t *testing.T) {
	build := &debug.BuildInfo{Main: debug.Module{Version: "v0.2.0"}, Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}}}
	require.Regexp(t, "^v0.2.0\nrevision abc, go", describeBuild(build))
	version = "1.2.3"
	defer func() { version = "" }()
	require.Regexp(t, "^1.2.3\n", describeBuild(build))
}
