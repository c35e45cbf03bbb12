package main

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	licenceName = regexp.MustCompile(`(?i)licen[cs]e|^copying|^copyright|^notice|^patents`)
	sourceName  = regexp.MustCompile(`\.(go|sh)$`)
)

// licences returns the licence texts of Go and of the modules that are linked in
// for t, under licenses/MODULE@VERSION/.
func (r release) licences(ctx context.Context, t target) (contents, error) {
	const format = "{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}}\t{{.Dir}}\t{{$.Dir}}{{end}}{{end}}"
	packages, err := output(ctx, r.root, r.env(t), "go", "list", "-buildvcs=false", "-deps", "-f", format, mainPackage)
	if err != nil {
		return nil, err
	}
	texts := contents{}
	for line := range strings.SplitSeq(packages, "\n") {
		if fields := strings.Split(line, "\t"); len(fields) == 3 {
			if err := texts.addLicences(fields[0], fields[1], fields[2]); err != nil {
				return nil, err
			}
		}
	}
	goroot, err := output(ctx, r.root, nil, "go", "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	if err := texts.addLicences("go", goroot, goroot); err != nil {
		return nil, fmt.Errorf("%w; some packagers move it, so use a toolchain from the Go project", err)
	}
	return texts, nil
}

// addLicences adds the texts in a package's folder and in those above it, up to its
// module's root, as a package may carry terms of its own. There must be one.
func (c contents) addLicences(module, root, packageDir string) error {
	relative, err := filepath.Rel(root, packageDir)
	if err != nil {
		return err
	}
	found := false
	for dir := relative; ; dir = filepath.Dir(dir) {
		entries, err := os.ReadDir(filepath.Join(root, dir))
		if err != nil {
			return err
		}
		for _, entry := range entries {
			name := entry.Name()
			if !licenceName.MatchString(name) || sourceName.MatchString(name) {
				continue
			}
			found = true
			if err := c.add(path.Join("licenses", module, filepath.ToSlash(dir), name), filepath.Join(root, dir, name)); err != nil {
				return err
			}
		}
		if dir == "." {
			break
		}
	}
	if !found {
		return fmt.Errorf("%s is linked in, but has no licence text in %s", module, root)
	}
	return nil
}
