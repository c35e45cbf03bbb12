package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/almanac/almanac/store"
)

func newCompactCommand(c console) *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "compact --db FILE",
		Short: "Give a database's free space back to the system",
		Long: `Rewrite a database file without its free space. A file reuses the space of deleted
samples, but never shrinks by itself.

The file must not be in use, and there must be room for the new one beside it. If
the command is interrupted, the database is still whole.`,
		Example: `  almanac compact --db weather.db`,
		Args:    expect(cobra.NoArgs, "no arguments; name the database with --db FILE"),
		RunE:    func(cmd *cobra.Command, _ []string) error { return compact(cmd.Context(), c, path) },
	}
	cmd.Flags().StringVar(&path, "db", "", "the database `file`")
	return cmd
}

func compact(ctx context.Context, c console, path string) error {
	if err := mustExist(path); err != nil {
		return err
	}
	before, err := os.Stat(path)
	if err != nil {
		return err
	}
	err = store.Compact(ctx, path)
	if errors.Is(err, store.ErrCorrupt) {
		return fmt.Errorf("%w\nNothing was compacted. The file that repair writes has no free space either", err)
	}
	if err != nil {
		return stopServerHint(err)
	}
	after, err := os.Stat(path)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(c.out, "Compacted %s from %s to %s.\n", path, fileSize(before), fileSize(after))
	return err
}
