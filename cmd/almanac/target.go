package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"

	"github.com/spf13/pflag"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/store"
)

const lookbackHelp = "how far back a plain selector looks for a sample (default: 5m)"

// target is the database that a command works on: a file or a server.
type target struct {
	path, url string
	lookback  durationFlag
	features  featureFlag
	login     loginFlags
}

func (t *target) register(flags *pflag.FlagSet) {
	flags.StringVar(&t.path, "db", "", "the database `file`")
	flags.StringVar(&t.url, "url", "", "the `address` of a running server, in place of --db")
	t.login.register(flags)
}

// registerEngine adds the flags of a command that evaluates expressions.
func (t *target) registerEngine(flags *pflag.FlagSet) {
	flags.Var(&t.lookback, "lookback", lookbackHelp)
	t.features.register(flags)
}

func (t *target) given() bool { return t.path != "" || t.url != "" }

func (t *target) String() string {
	if t.url != "" {
		return "the server"
	}
	return t.path
}

func (t *target) check() error {
	switch {
	case !t.given():
		return fmt.Errorf("name the database with --db FILE, or a running server with --url http://%s", server.DefaultAddress)
	case t.path != "" && t.url != "":
		return errors.New("give --db or --url, not both")
	case t.path != "" && t.login != (loginFlags{}):
		return errors.New("--token-file, --user, --ca-file, --cert-file and --key-file go with --url, not with --db")
	case t.url != "" && t.lookback.Duration != 0:
		return errors.New("--lookback does not go with --url: a server has its own, set by almanac serve --lookback")
	case t.url != "" && t.features != (featureFlag{}):
		return errors.New("--enable-feature does not go with --url: give it to almanac serve")
	}
	return nil
}

// open opens the database, and creates its file if there is none.
func (t *target) open(c console) (client.Database, error) { return t.openAs(c, false) }

func (t *target) openAs(c console, readOnly bool) (client.Database, error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	if t.url != "" {
		credentials, err := t.login.credentials()
		if err != nil {
			return nil, err
		}
		return client.NewRemote(t.url, credentials)
	}
	db, err := almanac.Open(t.path, &almanac.Options{
		Lookback: t.lookback.Duration, ExperimentalFunctions: t.features.experimentalFunctions,
		ReadOnly: readOnly, Logger: c.logger(slog.LevelWarn),
	})
	if errors.Is(err, store.ErrLocked) {
		return nil, fmt.Errorf("%w\nFor a server, replace --db with --url and its address, by default http://%s", err, server.DefaultAddress)
	}
	if err != nil {
		return nil, err
	}
	return client.Local{DB: db}, nil
}

// openExisting is open for commands that only read. They change no byte of the file, and
// a new one would hide a mistyped name.
func (t *target) openExisting(c console) (client.Database, error) {
	if t.path != "" && t.url == "" {
		if err := mustExist(t.path); err != nil {
			return nil, err
		}
	}
	return t.openAs(c, true)
}

// mustExist refuses a path where opening would start a new database.
func mustExist(path string) error {
	if path == "" {
		return errors.New("name the database with --db FILE")
	}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no database %s; check the name, or create it with almanac import or almanac serve", path)
	}
	if err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		return fmt.Errorf("%s is empty, not a database; check the name, or restore it from a backup", path)
	}
	return err
}
