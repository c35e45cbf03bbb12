package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/hooktest"
	"github.com/almanac/almanac/internal/testutil/promtest"
)

func writeLine(t *testing.T, url, line string) {
	t.Helper()
	response, err := http.Post(url+"/write", "text/plain", strings.NewReader(line))
	require.NoError(t, err)
	response.Body.Close()
	require.Equal(t, http.StatusNoContent, response.StatusCode)
}

func TestWebhookGetsWhatAlertmanagerPosts(t *testing.T) {
	t.Parallel()
	const external = "http://127.0.0.1/almanac" // only named, never requested
	ours, theirs := hooktest.Start(t), hooktest.Start(t)
	alertmanager := promtest.AlertmanagerWith(t, fmt.Sprintf(`
route: {receiver: almanac, group_by: ['...'], group_wait: 0s, group_interval: 1s}
receivers: [{name: almanac, webhook_configs: [{url: %q}]}]`, theirs.URL), "--web.external-url="+external, "--web.route-prefix=/")
	rules := writeFile(t, "rules.yml", `
groups:
- name: g
  interval: 100ms
  rules:
  - alert: Frost
    expr: air_celsius < 0
    labels: {severity: page}
    annotations: {summary: '{{ $externalLabels.town }} {{ $externalURL }} {{ pathPrefix }}'}
`)
	output, _ := start(t, "serve", "--db", newPath(t), "--listen", anyPort, "--rules", rules, "--webhook", ours.URL, "--alertmanager", alertmanager,
		"--external-url", external+"/", "--external-label", "town=Ulm", "--external-label", "site=overridden")
	url := strings.TrimPrefix(output.await(t, "url="+urlPattern), "url=")

	for _, step := range []struct{ celsius, status string }{{"-1", "FIRING"}, {"1", "RESOLVED"}} {
		writeLine(t, url+"/almanac", "air,site=roof celsius="+step.celsius)
		var got, want map[string]any
		require.NoError(t, json.Unmarshal(ours.Next().Body, &got))
		require.NoError(t, json.Unmarshal(theirs.Next().Body, &want))
		link := want["alerts"].([]any)[0].(map[string]any)["generatorURL"].(string)
		require.Regexp(t, "^"+external+`/#/series\?select=air_celsius%7Bsite%3D%22roof%22%7D&at=\d+$`, link)
		want["text"] = step.status + " `Frost{severity=\"page\", site=\"roof\", town=\"Ulm\"}`: `Ulm " + external + " /almanac`\n" +
			link
		require.Equal(t, want, got)
	}
}

func TestWebhookHearsNoRepeatAfterARestart(t *testing.T) {
	for _, end := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		t.Run(end.String(), func(t *testing.T) {
			t.Parallel()
			hook := hooktest.Start(t)
			rules := writeFile(t, "rules.yml", "groups: [{name: g, interval: 100ms, rules: [{alert: A, expr: air_celsius < 0, for: 200ms}]}]")
			flags := []string{"--db", newPath(t), "--rules", rules, "--webhook", strings.Replace(hook.URL, "//", "//hunter2:hunter2@", 1) + "/hunter2?hunter2"}
			server, _, url := startServer(t, flags...)
			writeLine(t, url, "air celsius=-1")
			fired := hook.Next()
			require.Equal(t, "firing A", fired.Summary())
			awaitPage(t, url+"/metrics", `almanac_webhook_posts_total{.*} 1`)
			require.NoError(t, server.Process.Signal(end))
			require.Equal(t, end == syscall.SIGKILL, server.Wait() != nil)

			_, output, url := startServer(t, flags...)
			awaitPage(t, url+"/api/v1/alerts", `"firing"`)
			for _, route := range []string{"/metrics", "/api/v1/status/flags", "/api/v1/status/config", "/api/v1/query?query=ALERTS_POSTED"} {
				require.NotContains(t, awaitPage(t, url+route, "."), "hunter2")
			}
			writeLine(t, url, "air celsius=1")
			resolved := hook.Next()
			require.Equal(t, "resolved A", resolved.Summary())
			require.Equal(t, fired.Alerts[0].StartsAt, resolved.Alerts[0].StartsAt)
			require.NotContains(t, output.String(), "hunter2")
		})
	}
}

func TestBadNotificationFlags(t *testing.T) {
	serve := []string{"serve", "--db", newPath(t), "--listen", anyPort}
	rules := "--rules=" + writeFile(t, "rules.yml", "groups: []")
	for want, flags := range map[string][]string{
		"--webhook would get no alerts":      {"--webhook", "http://127.0.0.1/hunter2"},
		"the URL of webhook 1":               {rules, "--webhook", "127.0.0.1/hunter2"},
		"--external-url is not like":         {"--external-url", "localhost:9490"},
		"no user, password":                  {"--external-url", "http://ann:hunter2@localhost"},
		"in its path":                        {"--external-url", "http://localhost//a"},
		"--external-label would be on no":    {"--external-label", "a=b"},
		`--external-label "a": write a name`: {rules, "--external-label", "a"},
		"has a space":                        {rules, "--external-label", "a = b"},
		"reserved":                           {rules, "--external-label", "__name__=b"},
		`a is already "b"`:                   {rules, "--external-label", "a=b", "--external-label", "a=c"},
	} {
		message := fail(t, append(serve, flags...)...)
		require.Contains(t, message, want)
		require.NotContains(t, message, "hunter2")
	}
}
