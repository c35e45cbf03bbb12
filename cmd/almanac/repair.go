package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/almanac/almanac/store"
)

// findingsOnTerminal is how many of a repair's findings fit on a screen or two.
const findingsOnTerminal = 40

func newRepairCommand(c console) *cobra.Command {
	var damaged string
	cmd := &cobra.Command{
		Use:   "repair NEW --db DAMAGED",
		Short: "Save what can be read of a damaged database",
		Long: `Write a new database with all that can be read of a damaged one, which is not
changed. What was lost is listed by series and time, as is where deleted or
overwritten samples may have returned. Samples whose labels are lost come back as
almanac_recovered{series="N"}. Models are fitted again when they are needed.

Stop the server first, and put NEW on a sound disk, with room for twice the damaged
file. It gets its name only once it has passed "almanac check", and never replaces a
file. The exit status is then 0, whatever was lost.`,
		Example: `  almanac repair /mnt/usb/weather.db --db weather.db > losses.txt`,
		Args:    expect(cobra.ExactArgs(1), "one argument, the new file to write"),
		RunE:    func(cmd *cobra.Command, args []string) error { return repair(cmd.Context(), c, args[0], damaged) },
	}
	cmd.Flags().StringVar(&damaged, "db", "", "the damaged database `file`")
	return cmd
}

func repair(ctx context.Context, c console, path, damaged string) error {
	if err := mustExist(damaged); err != nil {
		return err
	}
	findings, err := store.Repair(ctx, path, damaged)
	if errors.Is(err, store.ErrLocked) {
		return fmt.Errorf("%w; stop the server first", err)
	}
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	file, isFile := c.out.(*os.File)
	if isFile && term.IsTerminal(int(file.Fd())) && len(findings) > findingsOnTerminal {
		more := fmt.Sprintf("There are %d more lines. For all of them, repair again with the output sent to a file.", len(findings)-findingsOnTerminal)
		findings = append(findings[:findingsOnTerminal], more)
	}
	if len(findings) == 0 {
		findings = []string{"Nothing was lost: the new file has all that this one holds."}
	}
	_, err = fmt.Fprintf(c.out, "%s\nWrote %s (%s), and checked it. Use it in place of %s, which is unchanged.\n",
		strings.Join(findings, "\n"), path, fileSize(info), damaged)
	return err
}

// The store ends each message about damage with repairHint, as it does not know how the user names the file.
const (
	repairUsage = "almanac repair NEW --db DAMAGED"
	repairHint  = "; to save all that can be read, run: " + repairUsage
)

// describeDamage returns the part of a store's error that says what is damaged.
func describeDamage(err error) string {
	return strings.TrimSuffix(strings.TrimPrefix(err.Error(), store.ErrCorrupt.Error()+": "), repairHint)
}

// repairHints puts the path of --db in the hints of the errors, warnings and log lines that pass through it.
type repairHints struct {
	io.Writer
	command []byte
}

// plainPath needs quoting neither in a shell nor in a log line.
var plainPath = regexp.MustCompile(`^[\pL\pN_./:+@-]+$`)

func (h *repairHints) learnPath(flags *pflag.FlagSet) {
	path, _ := flags.GetString("db") // Not every command has it.
	if path == "" {
		return
	}
	if !plainPath.MatchString(path) {
		path = "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	h.command = []byte(strings.Replace(repairUsage, "DAMAGED", path, 1))
}

func (h *repairHints) Write(text []byte) (int, error) {
	if h.command == nil || !bytes.Contains(text, []byte(repairUsage)) {
		return h.Writer.Write(text)
	}
	_, err := h.Writer.Write(bytes.ReplaceAll(text, []byte(repairUsage), h.command))
	return len(text), err
}
