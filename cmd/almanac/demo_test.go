package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/cmd/almanac/internal/demo"
	"github.com/almanac/almanac/internal/engine/catalog"
)

func TestDemo(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	output, stop := start(t, "demo", "--listen", anyPort)
	output.await(t, "Ctrl-C")
	text := output.String()
	require.Contains(t, text, "Hydro-Meteorological")
	require.Len(t, regexp.MustCompile(`(?m)^2020-\d\d-01( +-?[\d.]+){3}$`).FindAllString(text, -1), 12, text)

	suggestions := regexp.MustCompile(`query --url (\S+) '(.*)'(.*)`).FindAllStringSubmatch(text, -1)
	require.Len(t, suggestions, len(demo.Examples()))
	for _, s := range suggestions {
		out, notes := succeed(t, append([]string{"query", "--url", s[1], s[2], "--format=csv"}, strings.Fields(s[3])...)...)
		require.NotEmpty(t, column(t, out, "value"), s[0])
		require.Empty(t, notes, s[0])
	}
	out, _ := succeed(t, "query", "--url", suggestions[0][1], demo.CurlExample)
	require.Contains(t, out, `simulated="true"`)

	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	example := regexp.MustCompile("(?s)```promql(.*?)```").FindSubmatch(readme)
	require.NotNil(t, example)
	out, _ = succeed(t, "query", "--url", suggestions[0][1], string(example[1]))
	require.Contains(t, out, `simulated="true"`, "the README's example has a result in the demo")

	for _, f := range catalog.Functions {
		if !f.Paired { // the demo has no heating_watts
			out, _ = succeed(t, "query", "--url", suggestions[0][1], f.Example)
			require.Contains(t, out, `simulated="true"`, f.Example)
		}
	}

	awaitPage(t, suggestions[0][1]+"/ui/alerts", `"count":2`)

	entries, err := os.ReadDir(temporary)
	require.NoError(t, err)
	require.Len(t, entries, 1)
	stop()
	entries, err = os.ReadDir(temporary)
	require.NoError(t, err)
	require.Empty(t, entries)
}
