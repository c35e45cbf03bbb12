package server

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/server/rules"
	"github.com/almanac/almanac/internal/testutil/hooktest"
)

func TestRoutesAreAlsoUnderThePrefix(t *testing.T) {
	for _, prefix := range []string{"/almanac", "/api", "/a/b"} {
		s := serve(t, func(cfg *Config) { cfg.PathPrefix = prefix; cfg.Access = Access{token: "secret"} })
		require.Equal(t, s.get(200, "/api/v1/labels"), s.get(200, prefix+"/api/v1/labels"))
		require.Equal(t, s.get(200, "/"), s.get(200, prefix))
		s.get(404, prefix+"x/api/v1/labels")
		s.post(401, prefix+"/write", "a b=1")
		s.post(204, prefix+"/write?p=secret", "a b=1")
	}
}

func TestAlertLinkOpensThePageOnItsSeries(t *testing.T) {
	const site = `roof & "shed" #1+`
	b := openBrowser(t)
	var cfg Config
	s := serve(t, func(c *Config) { c.PathPrefix = "/almanac"; cfg = *c })
	var samples []almanac.Sample
	now := time.Now()
	for i := range 100 {
		at := now.Add(time.Duration(i-100) * time.Minute)
		samples = append(samples,
			almanac.Sample{Metric: "celsius", Labels: map[string]string{"site": site}, Time: at, Value: float64(-1 - i*i%7)},
			almanac.Sample{Metric: "celsius", Labels: map[string]string{"site": "cellar"}, Time: at, Value: 10})
	}
	require.NoError(t, s.db.Append(t.Context(), samples...))
	file := filepath.Join(t.TempDir(), "rules.yml")
	require.NoError(t, os.WriteFile(file, []byte(`groups: [{name: g, interval: 100ms, rules: [
  {alert: Frost, expr: celsius < 0, labels: {severity: page}},
  {alert: Renamed, expr: 'label_replace(celsius < 0, "a", "b", "", "")'}]}]`), 0o600))

	target, err := url.Parse(s.url)
	require.NoError(t, err)
	routes := http.NewServeMux() // has nothing outside the prefix
	routes.Handle("/almanac/", httputil.NewSingleHostReverseProxy(target))
	proxy := httptest.NewServer(routes)
	defer proxy.Close()
	hook := hooktest.Start(t)
	manager, err := rules.Start(rules.Config{
		Globs: []string{file}, Webhooks: []string{hook.URL}, URL: proxy.URL + "/almanac",
		Parser: cfg.Parser, Engine: cfg.Engine, Data: cfg.Data(), Results: cfg.Store, Logger: cfg.Logger,
	})
	require.NoError(t, err)
	post := hook.Next()
	manager.Stop()
	require.Equal(t, "firing Frost, firing Renamed", post.Summary())

	b.open(post.Alerts[0].GeneratorURL)
	b.sees("h1", site)
	b.sees(".stat", "Actual at")
	b.settles()

	b.open(post.Alerts[1].GeneratorURL)
	b.until("document.querySelector('.plot svg') && document.querySelector('textarea').value.startsWith('label_replace')")
	b.settles()
}
