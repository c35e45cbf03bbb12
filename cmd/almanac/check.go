package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/almanac/almanac/store"
)

func newCheckCommand(c console) *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "check --db FILE",
		Short: "Verify a database file",
		Long: `Read a whole database file, and verify its checksums and structure. Damage is
named, and the exit status is then 1. The file is never changed: to save what is
left of a damaged one, use "almanac repair".

The file must not be open for writing. For a running server, use "almanac backup --url",
which checks the copy that it makes.`,
		Example: `  almanac check --db weather.db`,
		Args:    expect(cobra.NoArgs, "no arguments; name the database with --db FILE"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkFile(cmd.Context(), c, path); err != nil {
				return stopServerHint(err)
			}
			_, err := fmt.Fprintf(c.out, "%s is sound.\n", path)
			return err
		},
	}
	cmd.Flags().StringVar(&path, "db", "", "the database `file`")
	return cmd
}

// checkFile opens the store alone, so that no model is loaded or fitted.
func checkFile(ctx context.Context, c console, path string) error {
	if err := mustExist(path); err != nil {
		return err
	}
	s, err := store.Open(path, store.Options{ReadOnly: true, Logger: c.logger(slog.LevelWarn)})
	if err != nil {
		return err
	}
	return errors.Join(s.Check(ctx), s.Close())
}

func stopServerHint(err error) error {
	if errors.Is(err, store.ErrLocked) {
		return fmt.Errorf("%w\nStop the server first, or make a checked and compact copy with almanac backup --url", err)
	}
	return err
}
