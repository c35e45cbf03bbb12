package server

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
)

// browser is a tab of headless Chromium.
type browser struct {
	testing.TB
	ctx context.Context
}

func openBrowser(t testing.TB) browser {
	var path string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, _ = exec.LookPath(name); path != "" {
			break
		}
	}
	if path == "" {
		t.Skip("Chromium is not on the PATH")
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := browser{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 900))
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	require.NoError(b, chromedp.Do(b.ctx, steps...))
}

// eval returns a script's value as text.
func (b browser) eval(script string) string {
	b.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String(eval("+strconv.Quote(script)+"))"))
	require.NoError(b, err, script)
	return text
}

// until waits for a script to be true.
func (b browser) until(script string) {
	b.Helper()
	for deadline := time.Now().Add(time.Minute); b.eval("Boolean("+script+")") != "true"; time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatalf("never true: %s\nThe page at %s says:\n%s", script, b.eval("location"), b.eval("document.body.innerText"))
		}
	}
}

func (b browser) sees(selector, text string) {
	b.Helper()
	b.until(fmt.Sprintf("[...document.querySelectorAll(%q)].some((node) => node.textContent.includes(%q))", selector, text))
}

// press focuses an element, and types there.
func (b browser) press(selector, keys string) {
	b.Helper()
	b.until(fmt.Sprintf("document.querySelector(%q)", selector))
	b.eval(fmt.Sprintf("document.querySelector(%q).focus()", selector))
	b.do(chromedp.KeyEvent(keys))
}

// choose picks the entry of a menu that starts with a text.
func (b browser) choose(name, text string) {
	b.Helper()
	b.until(fmt.Sprintf(`(() => {
		const menu = document.querySelector('select[name=%s]');
		const entry = [...menu?.options ?? []].find((option) => option.text.startsWith(%q));
		if (!entry) return false;
		entry.selected = true;
		return menu.dispatchEvent(new Event('change'));
	})()`, name, text))
}

// follow opens the link that has a text.
func (b browser) follow(selector, text string) {
	b.Helper()
	b.sees(selector, text)
	b.eval(fmt.Sprintf("[...document.querySelectorAll(%q)].find((node) => node.textContent.includes(%q)).click()", selector, text))
}

// open loads a page afresh, and has it collect its faults.
func (b browser) open(url string) {
	b.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(url))
	b.eval(`window.faults = [];
		for (const type of ['error', 'unhandledrejection', 'securitypolicyviolation']) {
			addEventListener(type, (e) => faults.push(e.message ?? e.reason ?? e.violatedDirective));
		}`)
}

// settles waits for all loading to end, without a fault or a sideways scroll.
func (b browser) settles() {
	b.Helper()
	b.until("!document.querySelector('.loading, .pending')")
	require.Empty(b, b.eval("[...faults, ...[...document.querySelectorAll('.error')].map((node) => node.innerText)]"))
	require.Equal(b, "true", b.eval("document.documentElement.scrollWidth <= document.documentElement.clientWidth"))
}

// TestPage follows a user from an empty database to a forecast, mostly by keyboard.
func TestPage(t *testing.T) {
	const markup = `<img src=x> "a\b"`
	const band = ".panel .plot .wash.ink-1"
	s := serve(t, func(cfg *Config) { cfg.Access, cfg.EnableAdmin = Access{token: "secret"}, true })
	s.post(204, "/api/v1/admin/tsdb/delete_series?p=secret&match[]=load", "")
	csv := "date,shop,sold\n"
	for i := range 60 {
		for n, shop := range []string{"north", "south", `"` + strings.ReplaceAll(markup, `"`, `""`) + `"`} {
			csv += fmt.Sprintf("%s,%s,%d\n", time.Date(2015, 1, 1+i, 0, 0, 0, 0, time.UTC).Format(time.DateOnly), shop, 100*(n+1)+3*i+i*i%7)
		}
	}
	file := filepath.Join(t.TempDir(), "sales.csv")
	require.NoError(t, os.WriteFile(file, []byte(csv), 0o600))
	b := openBrowser(t)

	t.Log("upload")
	b.open(s.url)
	b.sees("h2", "No data yet")
	b.press("main a", kb.Enter)
	b.do(chromedp.SetUploadFiles("input[type=file]", []string{file}))
	b.sees(".error", "needs its token")
	b.press("[name=token]", "secret"+kb.Tab)
	b.sees(".stat", "Samples180")
	b.press("button.primary", kb.Enter)
	b.sees("h2", "Imported 180 samples in 3 series")
	b.press("a.primary", kb.Enter)

	t.Log("the metric")
	b.sees(".stat", "Latest1,1371 Mar 2015")
	b.settles()
	b.sees("tbody tr:first-child", markup+"479+1")
	b.sees("tbody tr:first-child .badge.old", "years old")
	require.Equal(t, "0", b.eval("document.querySelectorAll('main img').length"))
	b.press("th.number .sort", kb.Enter)
	b.sees("tbody tr:first-child", "north")
	b.press("[name=q]", "img")
	b.open(b.eval("location"))
	b.sees(".footer", "1–1 of 1")
	b.press(".rows a", kb.Enter)

	t.Log("series")
	b.sees("h1", markup)
	b.sees(".legend", "95% band")
	b.press("[name=level]", kb.ArrowDown)
	b.sees(".legend", "99% band")
	b.choose("horizon", "3 days")
	b.sees(".stat", "Forecast for 4 Mar 2015")
	b.until("document.querySelector('" + band + "')")
	b.press(".plot", strings.Repeat(kb.ArrowLeft, 4))
	b.sees(".tip", "1 Mar 2015History479")
	b.do(chromedp.MouseEvent("mousePressed", 400, 600, chromedp.ButtonLeft), chromedp.MouseEvent("mouseMoved", 700, 600, chromedp.ButtonLeft),
		chromedp.MouseEvent("mouseReleased", 700, 600, chromedp.ButtonLeft))
	b.until("location.hash.includes('from=') && !document.querySelector('" + band + "')")
	b.press(".plot", "0")
	b.until("!location.hash.includes('from=') && document.querySelector('" + band + "')")
	b.choose("show", "Change per day")
	b.sees("pre", "offset 1d")
	b.press("[name=diagnostics]", kb.Enter)
	b.sees("dt", "Stationary")
	b.settles()

	t.Log("the same link on a phone")
	b.do(chromedp.EmulateViewport(360, 740))
	b.open(b.eval("location"))
	b.sees("dt", "Stationary")
	b.sees(".stat", "Latest11 Mar 2015")
	b.sees(".legend", "99% band")
	b.settles()
	b.press("[name=backtest]", kb.Enter)
	b.sees("td .badge", "Best")
	b.settles()
	b.press("[name=promql]", kb.Enter)
	b.press(".snippet a", kb.Enter)
	b.sees("td code", "shop=")
	b.settles()

	t.Log("console")
	b.open(s.url + "/#/query")
	b.press("textarea", "sum(sold"+kb.Enter)
	b.sees(".error", "parenthes")
	b.press("textarea", ")"+kb.Enter)
	b.until("document.querySelector('.plot svg')")
	b.press(".plot", kb.ArrowLeft)
	b.sees(".tip", "1 Mar 2015{}1,137")
	b.sees("summary", "forecast_upper(v, h)")
	b.settles()

	t.Log("live models, and a server that has gone")
	b.press(`nav [href="#/alerts"]`, kb.Enter)
	b.sees("td code", `sold{shop="north"}`)
	b.settles()
	s.stop()
	b.press(".brand", kb.Enter)
	b.sees(".error", "cannot be reached")
}
