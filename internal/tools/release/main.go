// Command release builds almanac's archives for every platform, in dist/:
//
//	go run ./internal/tools/release [-targets linux/arm64,...] [VERSION]
//
// The same files, version and Go toolchain give the same bytes.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var targets = []target{"linux/amd64", "linux/arm64", "linux/arm", "darwin/amd64", "darwin/arm64", "windows/amd64"}

// A version becomes part of file names and of the linker's arguments.
var validVersion = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+_-]*$`)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, progress io.Writer) error {
	r, err := plan(ctx, args, progress)
	if err != nil {
		return err
	}
	return r.write(ctx, filepath.Join(r.root, "dist"), progress)
}

// plan reads the command line.
func plan(ctx context.Context, args []string, usage io.Writer) (release, error) {
	r := release{targets: targets, static: true}
	flags := flag.NewFlagSet("go run ./internal/tools/release [VERSION]", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.Func("targets", fmt.Sprintf("build only this comma-separated `list`, out of %v", targets), func(list string) error {
		r.targets = nil
		for name := range strings.SplitSeq(list, ",") {
			if !slices.Contains(targets, target(name)) {
				return fmt.Errorf("choose from %v", targets)
			}
			if !slices.Contains(r.targets, target(name)) {
				r.targets = append(r.targets, target(name))
			}
		}
		return nil
	})
	if err := flags.Parse(args); err != nil {
		return r, err
	}
	if flags.NArg() > 1 {
		return r, errors.New("give one version at most, after any flags")
	}
	var err error
	if r.root, err = output(ctx, ".", []string{"GOWORK=off"}, "go", "list", "-m", "-f", "{{.Dir}}"); err != nil {
		return r, err
	}
	r.version = flags.Arg(0)
	if flags.NArg() == 0 {
		if r.version, err = output(ctx, r.root, nil, "git", "describe", "--tags", "--always", "--dirty"); err != nil {
			return r, fmt.Errorf("%w\nWithout git's history, give the version as an argument, such as v1.2.3", err)
		}
	}
	if !validVersion.MatchString(r.version) {
		return r, fmt.Errorf("the version %q may hold only letters, digits and . + _ -; give one such as v1.2.3", r.version)
	}
	return r, nil
}
