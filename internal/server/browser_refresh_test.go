package server

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

// hurry makes the pauses between refreshes short, in the pages that are opened after it.
func (b browser) hurry() {
	b.Helper()
	const script = `{ const later = setTimeout; window.setTimeout = (task, pause) => later(task, Math.min(pause, 300)); }`
	_, err := chromedp.Call(b.ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script})
	require.NoError(b, err)
}

// withOutages returns another address of a server, which fails while isDown is set.
func withOutages(t *testing.T, s *testServer) (address string, isDown *atomic.Bool) {
	target, err := url.Parse(s.url)
	require.NoError(t, err)
	isDown = new(atomic.Bool)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isDown.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	return front.URL, isDown
}

func TestAPageLeftOpenStaysTrue(t *testing.T) {
	t.Parallel()
	s := serve(t)
	address, isDown := withOutages(t, s)
	b := openBrowser(t)
	b.hurry()
	now := time.Now().Truncate(time.Second)
	tank := func(name string) map[string]string { return map[string]string{"tank": name} }
	require.NoError(t, s.db.Append(t.Context(), slices.Concat(
		history("level_bytes", tank("a"), now.Add(-time.Minute), 10*day, wave(1, 5e9, 1e9)),
		history("level_bytes", tank("b"), now.Add(-time.Hour), 10*day, wave(2, 5e9, 1e9)))...))
	report := func(name string, value float64) {
		require.NoError(t, s.db.Append(t.Context(), almanac.Sample{Metric: "level_bytes", Labels: tank(name), Time: time.Now(), Value: value}))
	}

	t.Log("nothing is called normal while the server is away")
	for view, verdict := range map[string]string{
		"": ".reading .good", `series?select=level_bytes{tank="a"}`: ".stat .good", "metric?metric=level_bytes": ".rows .good", "odd": ".verdict:not(:empty)",
	} {
		b.open(address + "/#/" + view)
		isShown := "document.querySelector('" + verdict + "')"
		b.until(isShown)
		isDown.Store(true)
		b.until("document.querySelector('.error') && !" + isShown)
		isDown.Store(false)
		b.until("!document.querySelector('.panel > div > div > .error, .reading .error') && " + isShown)
	}

	t.Log("both ends of the normal range have their unit")
	b.open(address + `/#/series?select=level_bytes{tank="a"}&at=` + strconv.FormatInt(now.UnixMilli(), 10))
	b.until(`/Normal: [\d.]+\sGB to [\d.]+\sGB/.test(document.querySelector('.stats')?.textContent)`)

	t.Log("a series that had stopped comes back")
	b.open(address + `/#/series?select=level_bytes{tank="b"}`)
	b.sees(".stat", "No recent samples")
	report("b", 7.77e9)
	b.sees(".stat", "Latest7.77")

	t.Log("a metric's table follows its samples")
	b.open(address + "/#/metric?metric=level_bytes")
	b.sees(".rows td", "7.77")
	report("a", 8.88e9)
	b.sees(".rows td", "8.88")
}

func TestTheConsoleOffersDataBeforeItsRange(t *testing.T) {
	t.Parallel()
	b, s := openBrowser(t), serve(t)
	require.NoError(t, s.db.Append(t.Context(), history("x", nil, time.Now(), 40*day, func(age time.Duration) float64 {
		if age == 35*day {
			return 90
		}
		return 1
	})...))
	b.open(s.url + "/#/query?expr=x > 60")
	b.follow(".note a", "Show all of it")
	b.until("document.querySelectorAll('.plot path.fill.ink-0').length === 1")
}
