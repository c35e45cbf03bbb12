//go:build linux

package main

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

// step is a command of the tutorial, and the lines that the page shows under it.
type step struct {
	command string
	shown   []string
}

var codeBlock = regexp.MustCompile("(?s)```(\\w*)\n(.*?)\n```")

func parseSteps(t *testing.T, page string) []step {
	var steps []step
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		require.Equal(t, "console", block[1], "every block must be one that this test runs")
		require.True(t, strings.HasPrefix(block[2], "$ "), "a block must start with a command: %s", block[2])
		for line := range strings.SplitSeq(block[2], "\n") {
			command, isCommand := strings.CutPrefix(line, "$ ")
			if isCommand {
				steps = append(steps, step{command: command})
				continue
			}
			last := &steps[len(steps)-1]
			last.shown = append(last.shown, line)
		}
	}
	return steps
}

// asksServer reports whether the step reads live data, which takes some seconds to gather.
func (s step) asksServer() bool { return strings.Contains(s.command, "--url") }

var (
	spaces       = regexp.MustCompile(` +`)
	timeAndValue = regexp.MustCompile(`\d{4}-\S+Z +\S+$`)
)

// pattern matches output that has the shown lines, whole and in their order. Other lines may
// come between them, as programs in the background share the terminal. "..." matches any
// text, columns may have any width, and a live result may have any time and number.
func (s step) pattern() *regexp.Regexp {
	var lines []string
	for _, shown := range s.shown {
		if shown == "..." {
			continue
		}
		line := regexp.QuoteMeta(shown)
		if s.asksServer() {
			line = timeAndValue.ReplaceAllLiteralString(line, `\d{4}-\S+Z -?\d[\d.]*`)
		}
		line = strings.ReplaceAll(line, `\.\.\.`, `.*`)
		lines = append(lines, "^"+spaces.ReplaceAllString(line, " +")+"$")
	}
	return regexp.MustCompile("(?m)" + strings.Join(lines, "(?s:.*)"))
}

// freeAddresses replaces each address of the tutorial by one that is free.
func freeAddresses(t *testing.T) *strings.Replacer {
	var pairs []string
	for _, address := range []string{"127.0.0.1:9101", "127.0.0.1:9490", "127.0.0.1:9491"} {
		listener, err := net.Listen("tcp", progtest.AnyPort)
		require.NoError(t, err)
		defer listener.Close() // only once all are chosen, so that they differ
		pairs = append(pairs, address, listener.Addr().String())
	}
	return strings.NewReplacer(pairs...)
}

func readWith(t *testing.T, addresses *strings.Replacer, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return addresses.Replace(string(text))
}

// The page's commands are typed into one shell. Only ports and folders are changed.
func TestTheTutorialWorksAsWritten(t *testing.T) {
	progtest.Find(t, "prometheus-node-exporter")
	root := progtest.Root(t)
	addresses := freeAddresses(t)
	folder := t.TempDir()
	for _, name := range []string{"simulated-shop.csv", "visitors.yml", "scrape.yml", "node.yml", "webhook.go"} {
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), []byte(readWith(t, addresses, name)), 0o600))
	}
	page := readWith(t, addresses, filepath.Join(root, "docs", "tutorial.md"))
	page = strings.Replace(page, "$ cd examples/tutorial\n", "$ cd '"+folder+"'\n", 1)

	bin := t.TempDir()
	terminal := startShell(t, root, "GOBIN="+bin, "PATH="+bin+":"+os.Getenv("PATH"))
	for _, s := range parseSteps(t, page) {
		if s.asksServer() {
			terminal.repeatUntil(s.command, s.pattern())
		} else {
			terminal.runAndAwait(s.command, s.pattern())
		}
	}
	terminal.run(`wait $server`) // its exit status must be 0
	require.FileExists(t, filepath.Join(folder, "tomorrow.png"))
	require.FileExists(t, filepath.Join(folder, "alerts.png"))
}
