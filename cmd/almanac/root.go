package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/model"
)

// console is where a command writes: results to out, all else to err.
type console struct {
	out, err io.Writer
	hints    *repairHints // Around err, or nil.
}

// messages is err, for text that may point to repair.
func (c console) messages() io.Writer {
	if c.hints == nil {
		return c.err
	}
	return c.hints
}

func (c console) notef(format string, args ...any) {
	fmt.Fprintf(c.messages(), format+"\n", args...)
}

func (c console) warn(warnings ...string) {
	for _, warning := range warnings {
		c.notef("warning: %s", strings.TrimPrefix(warning, "PromQL warning: "))
	}
}

// reportPanic prints the stack behind err if err is a panic, which a bug report needs.
func (c console) reportPanic(err error) {
	if bug, ok := errors.AsType[*model.PanicError](err); ok {
		c.notef("%v\n%s", bug, bug.Stack)
	}
}

func (c console) logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(c.messages(), &slog.HandlerOptions{Level: level}))
}

func newRootCommand(c console) *cobra.Command {
	root := &cobra.Command{
		Use:   "almanac",
		Short: "A time-series database in one file that also knows what comes next",
		Example: `  almanac demo
  almanac forecast sales.csv --horizon 12 --plot sales.png
  almanac analyze sales.csv --report sales.html
  almanac import sales.csv --db shop.db
  almanac serve --db shop.db`,
		Version:       describeBuild(thisBuild()),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(newDemoCommand(c), newServeCommand(c), newImportCommand(c), newExportCommand(c), newQueryCommand(c),
		newForecastCommand(c), newAnalyzeCommand(c), newBacktestCommand(c), newRulesCommand(c),
		newBackupCommand(c), newCompactCommand(c), newCheckCommand(c), newRepairCommand(c))
	root.SetFlagErrorFunc(usageError)
	root.Flags().Bool("version", false, "print the version")
	root.SetOut(c.out)
	root.SetErr(c.err)
	addCompletion(root)
	return root
}

// run carries out a command line, and returns its exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	c := console{out: stdout, err: stderr, hints: &repairHints{Writer: stderr}}
	root := newRootCommand(c)
	root.PersistentPreRun = func(cmd *cobra.Command, _ []string) { c.hints.learnPath(cmd.Flags()) }
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		c.notef("almanac: interrupted: %v", err)
	default:
		c.notef("almanac: %v", err)
	}
	return 1
}

func usageError(cmd *cobra.Command, err error) error {
	// The flag package's own words for a bad number are those of strconv.
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok && bad.GetFlag().Value.Type() == "int" {
		unit, _ := pflag.UnquoteUsage(bad.GetFlag())
		err = fmt.Errorf("--%s %q: give a whole number", bad.GetFlag().Name, bad.GetValue())
		if unit == "slots" {
			err = fmt.Errorf("%w of slots, such as 12 for a year of monthly data", err)
		}
	}
	return fmt.Errorf("%w\nSee '%s --help'", err, cmd.CommandPath())
}

// expect checks the arguments, and says what was wanted instead of how many.
func expect(check cobra.PositionalArgs, want string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if check(cmd, args) != nil {
			return usageError(cmd, fmt.Errorf("%s takes %s", cmd.Name(), want))
		}
		return nil
	}
}
