package webhook

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/hooktest"
	"github.com/almanac/almanac/store"
)

var began = time.Date(2025, 3, 3, 4, 5, 6, 789e6, time.UTC)

var quickLimits = limits{
	queuedAlerts: 3, attempts: 3, firstPause: 20 * time.Millisecond, longestPause: 200 * time.Millisecond,
	postTimeout: time.Minute, flushTimeout: time.Minute,
}

// configFor returns a log too, which may be read once the sender has stopped.
func configFor(t *testing.T, urls ...string) (Config, *bytes.Buffer) {
	db, err := store.Open(filepath.Join(t.TempDir(), "test.db"), store.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	log := &bytes.Buffer{}
	return Config{URLs: urls, Storage: db, Logger: slog.New(slog.NewTextHandler(log, nil))}, log
}

func mustStart(t *testing.T, cfg Config, limits limits) *Sender {
	s, err := start(cfg, limits)
	require.NoError(t, err)
	return s
}

// fire says that the named alerts fire, and that all others are over.
func fire(s *Sender, names ...string) {
	var firing []Alert
	for _, name := range names {
		firing = append(firing, Alert{Labels: labels.FromStrings(labels.AlertName, name), StartsAt: began})
	}
	s.Update(time.Now(), firing, func(alert labels.Labels) bool { return !slices.Contains(names, alert.Get(labels.AlertName)) })
}

func status(code int, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for _, header := range headers {
			name, value, _ := strings.Cut(header, ": ")
			w.Header().Set(name, value)
		}
		http.Error(w, r.RequestURI, code)
	}
}

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

func requirePosts(t *testing.T, hook *hooktest.Hook, summaries ...string) {
	t.Helper()
	for _, want := range summaries {
		require.Equal(t, want, hook.Next().Summary())
	}
}

func TestRetriesAreBoundedAndKeepTheOrder(t *testing.T) {
	hook := hooktest.Start(t, status(503), status(429, "Retry-After: 3600"), status(200), status(500), status(500), status(500), status(404))
	cfg, _ := configFor(t, hook.URL)
	s := mustStart(t, cfg, quickLimits)
	started := time.Now()
	fire(s, "A")
	fire(s)
	fire(s, "B")
	requirePosts(t, hook, "firing A", "firing A", "firing A")
	require.GreaterOrEqual(t, time.Since(started), quickLimits.firstPause+quickLimits.longestPause)
	requirePosts(t, hook, "resolved A", "resolved A", "resolved A", "firing B")
	fire(s, "B", "C", "C")
	requirePosts(t, hook, "firing C")
	s.Stop()
	require.Zero(t, hook.Unread())
	r := s.receivers[0]
	require.Equal(t, []float64{2, 6, 2}, []float64{testutil.ToFloat64(r.sent), testutil.ToFloat64(r.failed), testutil.ToFloat64(r.dropped)})
}

func TestSlowReceiverFillsOnlyItsOwnQueue(t *testing.T) {
	release := make(chan struct{})
	slow := hooktest.Start(t, func(http.ResponseWriter, *http.Request) { <-release })
	fast := hooktest.Start(t)
	cfg, log := configFor(t, slow.URL, fast.URL)
	s := mustStart(t, cfg, quickLimits)
	emptied := func(r *receiver) {
		require.Eventually(t, func() bool { return r.first() == nil }, time.Minute, time.Millisecond)
	}
	fire(s, "B", "A")
	requirePosts(t, fast, "firing A, firing B")
	emptied(s.receivers[1])
	fire(s, "A", "B", "C", "D")
	requirePosts(t, fast, "firing C, firing D")

	close(release)
	requirePosts(t, slow, "firing A, firing B", "firing C")
	emptied(s.receivers[0])
	fire(s, "A", "B", "C", "D")
	requirePosts(t, slow, "firing D")
	s.Stop()
	require.Zero(t, fast.Unread())
	require.Equal(t, 1, strings.Count(log.String(), "queue is full"))
}

func TestRestartPostsOnlyWhatWasNotAccepted(t *testing.T) {
	hook := hooktest.Start(t, status(200), status(200), hang)
	cfg, _ := configFor(t, hook.URL)
	impatient := defaultLimits
	impatient.flushTimeout = 50 * time.Millisecond
	s := mustStart(t, cfg, impatient)
	fire(s, "Ended", "Ends", "Stays")
	fire(s, "Ends", "Stays")
	fire(s, "Ends", "Stays", "Unheard")
	requirePosts(t, hook, "firing Ended, firing Ends, firing Stays", "resolved Ended", "firing Unheard")
	s.Stop()

	added := hooktest.Start(t)
	cfg.URLs = []string{added.URL, hook.URL}
	s = mustStart(t, cfg, defaultLimits)
	fire(s, "Stays", "Unheard")
	s.Stop()
	post := hook.Next()
	require.Equal(t, "firing Unheard, resolved Ends", post.Summary())
	require.Equal(t, began, post.Alerts[1].StartsAt)
	requirePosts(t, added, "firing Stays, firing Unheard")
}

func TestFailuresNameTheCauseAndNoSecret(t *testing.T) {
	raw := func(answer string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			connection, _, err := http.NewResponseController(w).Hijack()
			if err == nil {
				fmt.Fprint(connection, answer)
				connection.Close()
			}
		}
	}
	for cause, answer := range map[string]http.HandlerFunc{
		"404 Not Found":              status(404),
		"redirects are not followed": status(302, "Location: /hunter2/"),
		"no answer within":           hang,
		"closed the connection":      raw(""),
		"no valid answer":            raw("POST /hunter2 HTTP/1.1\r\n\r\n"),
	} {
		hook := hooktest.Start(t, answer)
		cfg, log := configFor(t, strings.Replace(hook.URL, "//", "//hunter2:hunter2%2F@", 1)+"/hunter2?key=hunter2")
		registry := prometheus.NewRegistry()
		cfg.Registerer = registry
		hasty := quickLimits
		hasty.attempts = 1
		hasty.postTimeout = time.Second
		s := mustStart(t, cfg, hasty)
		fire(s, "A")
		request := hook.Next().Request
		s.Stop()
		user, password, _ := request.BasicAuth()
		require.Equal(t, "hunter2 hunter2/ /hunter2?key=hunter2", user+" "+password+" "+request.RequestURI)
		metrics, err := registry.Gather()
		require.NoError(t, err)
		require.Contains(t, log.String(), cause)
		require.NotContains(t, fmt.Sprint(log, metrics), "hunter2")
	}
}

func TestURLsAreCheckedAndNamed(t *testing.T) {
	for _, bad := range []string{"", "127.0.0.1/secret", "ftp://127.0.0.1/secret", "http:///secret", "http://ann:secret%@127.0.0.1", "http://ann:1/secret@127.0.0.1", "http://127.0.0.1/a#secret"} {
		_, err := parseEndpoints([]string{"http://127.0.0.1", bad})
		require.ErrorContains(t, err, "webhook 2 is not like", bad)
		require.NotContains(t, err.Error(), "secret")
	}
	_, err := parseEndpoints([]string{"http://127.0.0.1/a", "http://127.0.0.1/a"})
	require.ErrorContains(t, err, "webhooks 1 and 2 have the same URL")
	endpoints, err := parseEndpoints([]string{"http://127.0.0.1:1/a", "http://127.0.0.1:1/a@b"})
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1:1 127.0.0.1:1#2", endpoints[0].name+" "+endpoints[1].name)
}
