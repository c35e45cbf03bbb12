package almanac_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

// heavy are the import paths that a program which embeds almanac must not pay for.
var heavy = map[string][]string{
	"AWS":                 {"github.com/aws"},
	"Azure":               {"github.com/Azure", "github.com/AzureAD"},
	"Google Cloud":        {"cloud.google.com", "google.golang.org/api", "github.com/googleapis"},
	"Kubernetes":          {"k8s.io", "sigs.k8s.io"},
	"Prometheus's config": {"github.com/prometheus/prometheus/config"},
}

const dashboardSDK = "github.com/grafana/grafana-foundation-sdk"

// goList returns the words that "go list" prints for a platform.
func goList(t *testing.T, goos string, args ...string) []string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	cmd.Env, cmd.Stderr = append(cmd.Environ(), "GOOS="+goos, "GOARCH=amd64"), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return strings.Fields(string(out))
}

// under returns the packages at or below any of the paths.
func under(packages []string, paths ...string) []string {
	return slices.DeleteFunc(slices.Clone(packages), func(p string) bool {
		return !slices.ContainsFunc(paths, func(path string) bool { return strings.HasPrefix(p+"/", path+"/") })
	})
}

func TestPublicPackagesImportNoCloudSDK(t *testing.T) {
	progtest.Root(t) // so that no cached result outlives a change of imports
	for _, goos := range []string{"linux", "darwin", "windows"} {
		public := goList(t, goos, "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
		public = slices.DeleteFunc(public, func(p string) bool { return strings.Contains(p+"/", "/internal/") })
		library := goList(t, goos, append([]string{"-deps"}, public...)...)
		program := goList(t, goos, "-deps", "./cmd/almanac")
		// The same search finds what is there, even a package that only a dependency imports.
		for _, path := range []string{"go.etcd.io", "github.com/prometheus/prometheus/promql", "golang.org/x/sys"} {
			require.NotEmpty(t, under(library, path), "on %s", goos)
		}
		for name, paths := range heavy {
			require.Empty(t, under(library, paths...), "on %s, a public package imports %s", goos, name)
		}
		require.Empty(t, under(slices.Concat(library, program), dashboardSDK))
		require.Contains(t, program, "time/tzdata", "Windows and empty containers have no zone files")
	}
	require.NotEmpty(t, under(goList(t, "linux", "-deps", "./internal/tools/dashboard"), dashboardSDK))
}

func TestUnderMatchesWholePathElements(t *testing.T) {
	packages := []string{"github.com/aws/aws-sdk-go-v2/config", "github.com/awsome/tool", "k8s.io", "fmt"}
	require.Equal(t, packages[:1], under(packages, heavy["AWS"]...))
	require.Equal(t, []string{"k8s.io"}, under(packages, heavy["Kubernetes"]...))
}
