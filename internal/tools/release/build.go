package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const mainPackage = "./cmd/almanac"

// shipped is what an archive holds beside the program and the licences.
var shipped = []string{
	"README.md", "CONTRIBUTING.md", "docs", "deploy", "examples/rules",
	"cmd/almanac/internal/demo/rainfall.csv", "cmd/almanac/internal/demo/README.md", // the manual's sample file, and its credit
}

// target is GOOS/GOARCH.
type target string

func (t target) split() (goos, goarch string) {
	goos, goarch, _ = strings.Cut(string(t), "/")
	return goos, goarch
}

// release is one version of the module at root.
type release struct {
	root, version string
	targets       []target
	// static builds without cgo and without this machine's paths. That shares no
	// compiled package with an ordinary build, so tests turn it off to save minutes.
	static bool
}

// write puts an archive for each target in dir, and then their checksums.
func (r release) write(ctx context.Context, dir string, progress io.Writer) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	// An earlier list must not outlive a failed run that replaced its archives.
	sumsPath := filepath.Join(dir, "SHA256SUMS")
	if err := os.RemoveAll(sumsPath); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, t := range r.targets {
		fmt.Fprintf(progress, "building %s for %s\n", r.version, t)
		name, archive, err := r.archive(ctx, t)
		if err != nil {
			return fmt.Errorf("%s: %w", t, err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), archive, 0o644); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	fmt.Fprintln(progress, "the archives are in", dir)
	return os.WriteFile(sumsPath, sums.Bytes(), 0o644)
}

func (r release) archive(ctx context.Context, t target) (name string, archive []byte, err error) {
	goos, goarch := t.split()
	program, extension, pack := "almanac", ".tar.gz", packTar
	if goos == "windows" {
		program, extension, pack = "almanac.exe", ".zip", packZip
	}
	files, err := r.manual()
	if err != nil {
		return "", nil, err
	}
	texts, err := r.licences(ctx, t)
	if err != nil {
		return "", nil, err
	}
	maps.Copy(files, texts)
	binary, err := r.compile(ctx, t)
	if err != nil {
		return "", nil, err
	}
	files[program] = file{binary, 0o755}
	folder := strings.Join([]string{"almanac", r.version, goos, goarch}, "-")
	var packed bytes.Buffer
	err = pack(&packed, folder, files)
	return folder + extension, packed.Bytes(), err
}

func (r release) manual() (contents, error) {
	files := contents{}
	for _, name := range shipped {
		if err := files.add(name, filepath.Join(r.root, name)); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func (r release) compile(ctx context.Context, t target) ([]byte, error) {
	dir, err := os.MkdirTemp("", "almanac-release-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "almanac")
	// A stamp from git would make a clone and a copy of its files build differently.
	_, err = output(ctx, r.root, r.env(t), "go", "build", "-buildvcs=false", "-ldflags=-s -w -X main.version="+r.version, "-o", path, mainPackage)
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// env overrides the settings of whoever builds. The oldest processor of each
// kind is the aim: ARMv6 takes in every Raspberry Pi.
func (r release) env(t target) []string {
	goos, goarch := t.split()
	env := []string{"GOOS=" + goos, "GOARCH=" + goarch, "GOWORK=off"}
	if r.static {
		env = append(env, "CGO_ENABLED=0", "GOFLAGS=-trimpath", "GOAMD64=v1", "GOARM64=v8.0", "GOARM=6", "GOFIPS140=off")
	}
	return env
}

// output runs a program in dir, with env added, and returns what it prints.
func output(ctx context.Context, dir string, env []string, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), env...)
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", program, args[0], err, bytes.TrimSpace(stderr.Bytes()))
	}
	return strings.TrimSpace(string(out)), nil
}

// add reads the file or folder at source under a name, less hidden files and Go code.
func (c contents) add(name, source string) error {
	return filepath.WalkDir(source, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		hidden := strings.HasPrefix(entry.Name(), ".")
		if hidden && entry.IsDir() {
			return filepath.SkipDir
		}
		if hidden || entry.IsDir() || filepath.Ext(path) == ".go" {
			return nil
		}
		data, err := os.ReadFile(path)
		c[name+filepath.ToSlash(strings.TrimPrefix(path, source))] = file{data, 0o644}
		return err
	})
}
