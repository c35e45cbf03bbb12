package almanac_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

const (
	modulePath = "github.com/almanac/almanac"
	boltPath   = "go.etcd.io/bbolt"
)

// mayImport lists, for each folder of the product, what its packages may import from
// this module apart from each other. docs/architecture.md draws the same directions.
// The root package is ".".
var mayImport = func() map[string][]string {
	models := []string{"forecast", "internal/model"}
	database := slices.Concat(models, []string{"store", "internal/engine", "promql", "query"})
	server := slices.Concat(database, []string{".", "internal/study", "internal/format", "internal/present"})
	return map[string][]string{
		"store":             nil,
		"forecast":          nil,
		"internal/model":    {"forecast"},
		"internal/engine":   models,
		"promql":            slices.Concat(models, []string{"store", "internal/engine"}),
		"query":             database,
		".":                 database,
		"internal/study":    models,
		"internal/format":   {"internal/model/slot"},
		"internal/present":  slices.Concat(models, []string{"internal/study", "internal/format"}),
		"internal/server":   server,
		"cmd/almanac":       slices.Concat(server, []string{"internal/server"}),
		"internal/testutil": server,
		"internal/tools":    nil,
	}
}()

// outsideTheProduct are the folders that only tests and examples use.
var outsideTheProduct = []string{"api", "bench", "deploy", "examples", "forecast/internal/reference"}

func TestInternalHasEightFolders(t *testing.T) {
	entries, err := os.ReadDir("internal")
	require.NoError(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	require.Equal(t, []string{"engine", "format", "model", "present", "server", "study", "testutil", "tools"}, names)
}

// inModule returns a package's folder, if it is one of this module's.
func inModule(importPath string) (folder string, ok bool) {
	if importPath == modulePath {
		return ".", true
	}
	return strings.CutPrefix(importPath, modulePath+"/")
}

func isUnder(path string, folders ...string) bool { return len(under([]string{path}, folders...)) > 0 }

func TestImportsRunOneWay(t *testing.T) {
	progtest.Root(t) // so that no cached result outlives a change of imports
	for _, goos := range []string{"linux", "darwin", "windows"} {
		edges := goList(t, goos, "-f", `{{$p := .ImportPath}}{{range .Imports}}{{$p}}>{{.}} {{end}}`, "./...")
		require.Contains(t, edges, modulePath+"/store>"+boltPath)
		for _, edge := range edges {
			importer, imported, _ := strings.Cut(edge, ">")
			from, _ := inModule(importer)
			if isUnder(from, outsideTheProduct...) {
				continue
			}
			var allowed []string
			for folder, others := range mayImport {
				if isUnder(from, folder) {
					allowed = append([]string{folder}, others...)
				}
			}
			require.NotEmpty(t, allowed, "%s has no place in the layout", from)
			if to, ours := inModule(imported); ours {
				require.True(t, isUnder(to, allowed...), "%s imports %s, and may import only %v", from, to, allowed)
			}
			require.True(t, !isUnder(imported, boltPath) || isUnder(from, "store"), "%s imports bbolt", from)
		}
	}
}

func TestStudiesAndTheirPresentationDoNotLinkTheDatabase(t *testing.T) {
	progtest.Root(t)
	require.NotEmpty(t, under(goList(t, "linux", "-deps", "."), boltPath))
	require.Empty(t, under(goList(t, "linux", "-deps", "./internal/study/...", "./internal/present/..."), boltPath))
}
