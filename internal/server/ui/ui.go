// Package ui is the web page: its assets, and the routes under /ui/ that feed it.
//
// It reads through a storage.Queryable and forecasts through the query engine, so
// the page shows what the PromQL that it offers would give. Its routes change with
// the page and are not a stable API. Its manual is docs/web.md.
package ui

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path"
	"runtime"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	v1 "github.com/prometheus/prometheus/web/api/v1"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

//go:embed assets
var assets embed.FS

// policy lets the page load and reach nothing but its own server's files and routes.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// Config is what the page shows.
type Config struct {
	Queryable storage.Queryable
	Engine    promql.QueryEngine
	Timeout   time.Duration // bounds the work for one request
	// Uploads says that POST /ui/upload is served, by way of [Upload].
	Uploads bool
	Logger  *slog.Logger // is told of the server's own faults; may be nil
	// Zone is the Engine's default of tz=. nil stands for UTC.
	Zone *time.Location
	// Rules has the alerts to show. It may be nil.
	Rules v1.RulesRetriever
}

// Route is a handler for one method at a path, in the syntax of http.ServeMux.
type Route struct {
	Method, Path string
	Handler      http.Handler
}

type page struct {
	Config
	// studies limits how many analyses and backtests run at once, as they do not pass
	// through the query engine and its limit. Each puts a token in while it runs.
	studies chan struct{}
}

// Routes returns the page and the routes that it reads. None of them writes.
func Routes(cfg Config) []Route {
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	p := &page{cfg, make(chan struct{}, runtime.GOMAXPROCS(0))}
	return []Route{
		{http.MethodGet, "/{$}", http.HandlerFunc(serveAsset)},
		{http.MethodGet, "/ui/assets/{name}", http.HandlerFunc(serveAsset)},
		{http.MethodGet, "/ui/catalog", answer(p, p.catalog)},
		{http.MethodGet, "/ui/home", answer(p, p.home)},
		{http.MethodGet, "/ui/related", answer(p, p.related)},
		{http.MethodGet, "/ui/alerts", answer(p, p.alerts)},
		{http.MethodGet, "/ui/scan", answer(p, p.scan)},
		{http.MethodGet, "/ui/odd", answer(p, p.odd)},
		{http.MethodGet, "/ui/table", answer(p, p.table)},
		{http.MethodGet, "/ui/outlook", answer(p, p.outlook)},
		{http.MethodGet, "/ui/history", answer(p, p.history)},
		{http.MethodGet, "/ui/forecast", answer(p, p.forecast)},
		{http.MethodGet, "/ui/normal", answer(p, p.normal)},
		{http.MethodGet, "/ui/rule", answer(p, p.rule)},
		{http.MethodGet, "/ui/diagnostics", answer(p, p.diagnostics)},
		{http.MethodGet, "/ui/backtest", answer(p, p.backtest)},
		{http.MethodGet, "/ui/extent", answer(p, p.queryExtent)},
		{http.MethodGet, "/ui/models", answer(p, p.models)},
		{http.MethodPost, "/ui/chart", answer(p, drawChart)},
	}
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	if name == "" {
		name = "index.html"
	}
	file, err := assets.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Referrer-Policy", "same-origin")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(file)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(file))
}

// contentTypes does not depend on the system's table, which may call a script plain text.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".json": "application/json",
	".svg":  "image/svg+xml",
	".txt":  "text/plain; charset=utf-8",
}

// answer serves a result as JSON, and an error as Prometheus's API does.
func answer[T any](p *page, compute func(context.Context, *http.Request) (T, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), p.Timeout)
		defer cancel()
		var body []byte
		err := model.CatchPanic(func() error {
			result, err := compute(ctx, r)
			if err == nil {
				body, err = json.Marshal(result)
			}
			return err
		})
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		if err != nil {
			status := Status(err)
			switch status {
			case http.StatusGatewayTimeout:
				err = fmt.Errorf("this took over %s; choose fewer series or a simpler model", slot.FormatDuration(p.Timeout.Milliseconds()))
			case http.StatusInternalServerError:
				p.logFault(r, err)
			}
			w.WriteHeader(status)
			body, _ = json.Marshal(map[string]string{"status": "error", "error": err.Error()}) // strings always encode
		}
		_, _ = w.Write(body) // fails only if the client has gone
	})
}

// logFault records a fault of the server, with the stack if it is a panic.
func (p *page) logFault(r *http.Request, err error) {
	logger := p.Logger
	if bug, ok := errors.AsType[*model.PanicError](err); ok {
		logger = logger.With("stack", bug.Stack)
	}
	logger.Error("cannot answer the web page", "path", r.URL.Path, "err", err)
}
