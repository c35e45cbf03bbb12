package main

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"debug/buildinfo"
	"debug/elf"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

var static = flag.Bool("static", false, "build the archive with the release's own settings, which takes minutes the first time")

func TestArchive(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("unpacks a tar file")
	}
	r := release{root: progtest.Root(t), version: "v1.2.3", targets: []target{target(runtime.GOOS + "/" + runtime.GOARCH)}, static: *static}
	dist, folder := t.TempDir(), "almanac-v1.2.3-"+runtime.GOOS+"-"+runtime.GOARCH
	require.NoError(t, r.write(t.Context(), dist, io.Discard))
	archive := read(t, dist, folder+".tar.gz")
	require.Equal(t, fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(archive)), folder), read(t, dist, "SHA256SUMS"))

	progtest.Run(t, dist, "tar", "-xzf", folder+".tar.gz")
	dir := filepath.Join(dist, folder)
	program := filepath.Join(dir, "almanac")
	require.Contains(t, progtest.Run(t, dir, program, "--version"), "v1.2.3\n")
	requireMainJob(t, program)
	for _, name := range []string{"README.md", "CONTRIBUTING.md", "docs/screenshot.png", "deploy/grafana/almanac.json", "deploy/systemd/almanac.service", "examples/rules/load.yml", "cmd/almanac/internal/demo/rainfall.csv"} {
		require.Equal(t, read(t, r.root, name), read(t, dir, name))
	}
	require.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		require.NotEqual(t, ".go", filepath.Ext(path), path)
		return err
	}))

	// The program's own list of modules is the measure of the licences.
	info, err := buildinfo.ReadFile(program)
	require.NoError(t, err)
	require.NotEmpty(t, info.Deps)
	for _, module := range info.Deps {
		require.DirExists(t, filepath.Join(dir, "licenses", module.Path+"@"+module.Version))
	}
	require.Contains(t, read(t, dir, "licenses/go/LICENSE"), "The Go Authors")

	if *static {
		require.Subset(t, info.Settings, []debug.BuildSetting{{Key: "CGO_ENABLED", Value: "0"}, {Key: "-trimpath", Value: "true"}})
		if runtime.GOOS == "linux" {
			binary, err := elf.Open(program)
			require.NoError(t, err)
			defer binary.Close()
			require.Nil(t, binary.Section(".dynamic"))
		}
		// Another folder, and other times on every file.
		elsewhere := t.TempDir()
		require.NoError(t, os.CopyFS(elsewhere, os.DirFS(r.root)))
		r.root = elsewhere
		_, again, err := r.archive(t.Context(), r.targets[0])
		require.NoError(t, err)
		require.True(t, archive == string(again), "a second build differs")
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(data)
}

func TestPackingIsRepeatable(t *testing.T) {
	files := contents{}
	for i := range 20 {
		files[fmt.Sprintf("docs/%d.md", i)] = file{[]byte{byte(i)}, 0o644}
	}
	for _, pack := range []func(io.Writer, string, contents) error{packTar, packZip} {
		var first, second bytes.Buffer
		require.NoError(t, pack(&first, "top", files))
		require.NoError(t, pack(&second, "top", files))
		require.Equal(t, first.Bytes(), second.Bytes())
	}
}

func TestZip(t *testing.T) {
	var packed bytes.Buffer
	require.NoError(t, packZip(&packed, "top", contents{"almanac.exe": {[]byte("MZ"), 0o755}, "docs/a.md": {[]byte("# A"), 0o644}}))
	archive, err := zip.NewReader(bytes.NewReader(packed.Bytes()), int64(packed.Len()))
	require.NoError(t, err)
	require.Len(t, archive.File, 2)
	require.True(t, packTime.Equal(archive.File[0].Modified))
	text, err := fs.ReadFile(archive, "top/docs/a.md")
	require.NoError(t, err)
	require.Equal(t, "# A", string(text))
}

func TestLicencesOfAPackage(t *testing.T) {
	root := t.TempDir()
	require.NoError(t, os.CopyFS(root, fstest.MapFS{
		"used/font/LICENSE-SIL": {}, "used/NOTICE.txt": {}, "used/license.go": {}, "used/licenses/ftl.txt": {},
		"unused/LICENSE": {}, "bare/code.go": {},
	}))
	texts := contents{}
	require.NoError(t, texts.addLicences("m@v1", root, filepath.Join(root, "used", "font")))
	require.Equal(t, []string{"licenses/m@v1/used/NOTICE.txt", "licenses/m@v1/used/font/LICENSE-SIL", "licenses/m@v1/used/licenses/ftl.txt"}, slices.Sorted(maps.Keys(texts)))
	require.ErrorContains(t, texts.addLicences("m@v1", root, filepath.Join(root, "bare")), "m@v1 is linked in, but has no licence")
}

func TestCommandLine(t *testing.T) {
	r, err := plan(t.Context(), []string{"v1.2.3"}, io.Discard)
	require.NoError(t, err)
	require.Equal(t, release{root: progtest.Root(t), version: "v1.2.3", targets: targets, static: true}, r)
	require.Subset(t, r.env("linux/arm"), []string{"GOOS=linux", "GOARCH=arm", "CGO_ENABLED=0", "GOFLAGS=-trimpath"})

	r, err = plan(t.Context(), []string{"-targets", "linux/arm,windows/amd64,linux/arm", "1"}, io.Discard)
	require.NoError(t, err)
	require.Equal(t, []target{"linux/arm", "windows/amd64"}, r.targets)

	for want, args := range map[string][]string{
		"choose from":         {"-targets", "plan9/386", "1"},
		"one version at most": {"1", "-targets", "linux/arm"},
		`"../1" may hold`:     {"../1"},
		`"1 -X a.b=c" may`:    {"1 -X a.b=c"},
		`"" may hold`:         {""},
	} {
		_, err := plan(t.Context(), args, io.Discard)
		require.ErrorContains(t, err, want)
	}
}

func TestVersionComesFromGit(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("needs git on the PATH")
	}
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("GIT_CEILING_DIRECTORIES", filepath.Dir(dir))
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	require.NoError(t, os.WriteFile("go.mod", []byte("module m\n"), 0o600))
	_, err := plan(t.Context(), nil, io.Discard)
	require.ErrorContains(t, err, "give the version as an argument")

	for _, command := range []string{"init", "add go.mod", "-c user.name=test -c user.email=test@example.com commit -m start", "tag v2.0.0"} {
		progtest.Run(t, dir, "git", strings.Fields(command)...)
	}
	r, err := plan(t.Context(), nil, io.Discard)
	require.NoError(t, err)
	require.Equal(t, "v2.0.0", r.version)
}
