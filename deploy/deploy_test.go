// The tests here run the files beside them against the real program.
package deploy

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/internal/testutil/progtest"
)

const token = "a-token-for-tests"

// TestDeploy links the program once for all its parts.
func TestDeploy(t *testing.T) {
	program := progtest.Build(t)
	for name, test := range map[string]func(*testing.T, string){
		"Grafana": testGrafana, "Prometheus": testPrometheus, "Systemd": testSystemd, "Telegraf": testTelegraf,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, program)
		})
	}
}

// serve starts a server that asks writers for the token.
func serve(t *testing.T, program string) *progtest.Server {
	return progtest.Start(t, program, "serve", "--db", "test.db", "--listen", progtest.AnyPort, "--token-file", write(t, "token", token))
}

// sample returns a file with each old text, which it must hold, replaced by the new one after it.
func sample(t *testing.T, path string, oldNew ...string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for i := 0; i < len(oldNew); i += 2 {
		require.Contains(t, string(text), oldNew[i], path)
	}
	return strings.NewReplacer(oldNew...).Replace(string(text))
}

// sampleFor is like sample, and also puts s in place of the default address.
func sampleFor(t *testing.T, s *progtest.Server, path string, oldNew ...string) string {
	t.Helper()
	return sample(t, path, append(oldNew, server.DefaultAddress, strings.TrimPrefix(s.URL, "http://"))...)
}

func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// send requires the status, and returns the answer's body.
func send(t *testing.T, status int, method, address, body string, header http.Header) []byte {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))
	require.NoError(t, err)
	request.Header, request.Close = header, true
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, status, response.StatusCode, "%s %.300q: %s", address, body, answer)
	return answer
}

func appendLines(t *testing.T, s *progtest.Server, lines string) {
	t.Helper()
	send(t, http.StatusNoContent, http.MethodPost, s.URL+"/write?precision=s", lines, http.Header{"Authorization": {"Bearer " + token}})
}

type point struct {
	time  int64 // Unix seconds
	value float64
}

func (p *point) UnmarshalJSON(text []byte) error {
	var seconds float64
	var value string
	err := json.Unmarshal(text, &[]any{&seconds, &value})
	if err == nil {
		p.time = int64(seconds)
		p.value, err = strconv.ParseFloat(value, 64)
	}
	return err
}

// evaluate posts an instant query or, given a step, a range query. It returns each series' points.
func evaluate(t *testing.T, address string, form url.Values) (series [][]point) {
	t.Helper()
	address += "/api/v1/query"
	if form.Has("step") {
		address += "_range"
	}
	var answer struct {
		Data struct {
			Result []struct {
				Value  *point
				Values []point
			}
		}
	}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	require.NoError(t, json.Unmarshal(send(t, http.StatusOK, http.MethodPost, address, form.Encode(), header), &answer))
	for _, s := range answer.Data.Result {
		if s.Value != nil {
			s.Values = []point{*s.Value}
		}
		series = append(series, s.Values)
	}
	return series
}

// holds says whether an expression has a result now.
func holds(t *testing.T, address, expr string) bool {
	t.Helper()
	return len(evaluate(t, address, url.Values{"query": {expr}})) > 0
}

func labelValues(t *testing.T, address, label string, params url.Values) []string {
	t.Helper()
	var answer struct{ Data []string }
	require.NoError(t, json.Unmarshal(send(t, http.StatusOK, http.MethodGet, address+"/api/v1/label/"+label+"/values?"+params.Encode(), "", nil), &answer))
	return answer.Data
}
