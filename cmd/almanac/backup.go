package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/almanac/almanac/cmd/almanac/internal/client"
)

type backupCommand struct {
	console
	target target
	// lost is the first damage that the copy lacks, if there is any.
	lost error
}

// backupFile is the writer that a database tells of the damage which it leaves out.
type backupFile struct {
	*os.File
	lost *error
}

func (f backupFile) Incomplete(err error) { *f.lost = err }

func newBackupCommand(c console) *cobra.Command {
	b := &backupCommand{console: c}
	cmd := &cobra.Command{
		Use:   "backup COPY --db FILE",
		Short: "Copy a database, even while it is served",
		Long: `Write a copy of a database, with every write acknowledged before the command began.
With --url the server goes on taking writes meanwhile.

The copy gets its name only once it is whole and has passed "almanac check". It
never replaces a file. To restore it, serve it: it is an ordinary database.

Of a damaged database the rest is copied, and the exit status is then 1.`,
		Example: `  almanac backup copy.db --db weather.db
  almanac backup "weather-$(date +%F).db" --url http://127.0.0.1:9490`,
		Args: expect(cobra.ExactArgs(1), "one argument, the file to write"),
		RunE: func(cmd *cobra.Command, args []string) error { return b.run(cmd.Context(), args[0]) },
	}
	b.target.register(cmd.Flags())
	return cmd
}

func (b *backupCommand) run(ctx context.Context, path string) (err error) {
	if err := mustBeNew(path); err != nil {
		return err
	}
	db, err := b.target.openExisting(b.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := b.save(ctx, db, path); err != nil {
		return fmt.Errorf("%w\nNo backup was made", err)
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(b.out, "Copied %s to %s (%s), and checked the copy.\n", &b.target, path, fileSize(info))
	if err != nil || b.lost == nil {
		return err
	}
	return fmt.Errorf("%s is sound, but lacks damaged samples, so keep your older backups: %w", path, b.lost)
}

func (b *backupCommand) save(ctx context.Context, db client.Database, path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial-*")
	if err != nil {
		return fmt.Errorf("%w; name a file in a directory that you can write to", err)
	}
	defer os.Remove(draft.Name())
	if err = db.Backup(ctx, backupFile{draft, &b.lost}); err == nil {
		err = draft.Sync()
	}
	if err = errors.Join(err, draft.Close()); err != nil {
		return err
	}
	if err := checkFile(ctx, b.console, draft.Name()); err != nil {
		return fmt.Errorf("the copy fails its check: %w", err)
	}
	// Linking, unlike renaming, fails if the name has been taken since. Some file
	// systems, such as FAT, cannot link.
	if os.Link(draft.Name(), path) != nil {
		if err := mustBeNew(path); err != nil {
			return err
		}
		if err := os.Rename(draft.Name(), path); err != nil {
			return err
		}
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		defer dir.Close()
		_ = dir.Sync() // makes the name durable, on the systems that allow it
	}
	return nil
}

func mustBeNew(path string) error {
	_, err := os.Lstat(path)
	if err == nil {
		return fmt.Errorf("%s exists already, and a backup never replaces a file; choose another name, or remove it", path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func fileSize(info fs.FileInfo) string {
	if size := float64(info.Size()); size >= 1<<20 {
		return fmt.Sprintf("%.1f MiB", size/(1<<20))
	}
	return fmt.Sprintf("%d KiB", (info.Size()+1023)>>10)
}
