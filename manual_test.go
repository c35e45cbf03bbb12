package almanac_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	fencedCode = regexp.MustCompile("(?s)```.*?```")
	inlineCode = regexp.MustCompile("`[^`]*`")
	link       = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading    = regexp.MustCompile(`(?m)^#+ (.*)$`)
	unspelled  = regexp.MustCompile(`[^\pL\pN _-]`)
)

// prose returns a Markdown page without its blocks of code.
func prose(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(page)
	require.NoError(t, err)
	return fencedCode.ReplaceAllString(string(text), "")
}

// anchors names a page's headings as GitHub does.
func anchors(t *testing.T, page string) (all []string) {
	t.Helper()
	for _, h := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		all = append(all, strings.ReplaceAll(unspelled.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-"))
	}
	return all
}

func TestTheManualsLinksResolve(t *testing.T) {
	manual, err := fs.Glob(os.DirFS("."), "docs/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, manual)
	var listed []string
	for _, page := range slices.Concat(manual, []string{"README.md", "CONTRIBUTING.md", "api/README.md", "cmd/almanac/internal/demo/README.md"}) {
		for _, l := range link.FindAllStringSubmatch(inlineCode.ReplaceAllString(prose(t, page), ""), -1) {
			if strings.Contains(l[1], "://") {
				continue
			}
			target := page
			file, anchor, _ := strings.Cut(l[1], "#")
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			_, err := os.Stat(target)
			require.NoError(t, err, "%s links to %s", page, l[1])
			if anchor != "" {
				require.Contains(t, anchors(t, target), anchor, "%s links to %s", page, l[1])
			}
			if page == "README.md" {
				listed = append(listed, target)
			}
		}
	}
	require.Subset(t, listed, manual, "the README lists every page")
}

// goFiles lists the repository's Go files by their folder.
func goFiles(t *testing.T) map[string][]string {
	t.Helper()
	files := map[string][]string{}
	require.NoError(t, fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case entry.IsDir() && (entry.Name() == "testdata" || entry.Name() == "node_modules"):
			return fs.SkipDir
		case path.Ext(name) == ".go":
			files[path.Dir(name)] = append(files[path.Dir(name)], name)
		}
		return nil
	}))
	return files
}

var (
	folderRow = regexp.MustCompile("(?m)^\\| \\[?`([a-z/.]+)`")
	topFolder = regexp.MustCompile(`^(internal/)?[^/]+`)
)

func TestTheArchitecturePageNamesEveryFolder(t *testing.T) {
	folders := map[string]bool{}
	for folder := range goFiles(t) {
		folders[topFolder.FindString(folder)] = true
	}
	var named []string
	for _, row := range folderRow.FindAllStringSubmatch(prose(t, "docs/architecture.md"), -1) {
		named = append(named, row[1])
	}
	require.ElementsMatch(t, slices.Collect(maps.Keys(folders)), named, "docs/architecture.md has one row for each folder at the top or in internal")
}

// The architecture page leaves single packages to their doc comments.
func TestArchitectureIsDocumentedInEveryPackage(t *testing.T) {
	hasDocComment := func(name string) bool {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.PackageClauseOnly|parser.ParseComments)
		require.NoError(t, err)
		return file.Doc.Text() != ""
	}
	for folder, files := range goFiles(t) {
		require.True(t, slices.ContainsFunc(files, hasDocComment), "the package in %s has no doc comment", folder)
	}
}
