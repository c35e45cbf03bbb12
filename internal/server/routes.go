package server

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"runtime/debug"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/almanac/almanac/internal/server/ui"
)

// Paths whose clients expect their own format of errors.
const (
	otlpPath           = "/v1/metrics"
	prometheusOTLPPath = "/api/v1/otlp" + otlpPath
	influx2WritePath   = "/api/v2/write"
)

// endpoint is a path, in the syntax of http.ServeMux, and what answers there.
type endpoint struct {
	path    string
	methods []string
	handler http.Handler
}

// endpoints lists all that is served. Prometheus's API has many more routes,
// which need parts that almanac lacks and must stay out of reach.
func endpoints(cfg Config, g guard) []endpoint {
	var (
		get       = []string{http.MethodGet}
		post      = []string{http.MethodPost}
		getOrPost = []string{http.MethodGet, http.MethodPost}
	)
	api := prometheusAPI(cfg)
	form := func(next http.Handler) http.Handler { return parseForm(next, cfg.Limits) }
	query := form(asGet(api))
	writer := newWriter(cfg)
	// stored is for the routes that change or copy the database.
	stored := func(next http.Handler) http.Handler {
		if cfg.Store == nil {
			next = http.HandlerFunc(refuseWithoutStore)
		}
		return g.protect(next)
	}
	lines, otlp := stored(http.HandlerFunc(writer.lines)), stored(http.HandlerFunc(writer.otlp))
	stations := writer.explainToken(g.asWrite(stored(http.HandlerFunc(writer.station))))
	all := []endpoint{
		{"/api/v1/query", getOrPost, query},
		{"/api/v1/query_range", getOrPost, query},
		{"/api/v1/format_query", getOrPost, form(formatQuery(cfg.Parser))},
		{"/api/v1/parse_query", getOrPost, query},
		{"/api/v1/series", getOrPost, query},
		{"/api/v1/labels", getOrPost, query},
		{"/api/v1/label/{name}/values", getOrPost, query},
		{"/api/v1/metadata", getOrPost, form(families(cfg))},
		{"/api/v1/targets", getOrPost, query},
		{"/api/v1/rules", getOrPost, query},
		{"/api/v1/alerts", getOrPost, query},
		{"/api/v1/query_exemplars", getOrPost, query},
		{"/api/v1/status/buildinfo", getOrPost, query},
		{"/api/v1/read", post, remoteRead(cfg)},

		{"/api/v1/write", post, stored(http.HandlerFunc(writer.remoteWrite))},
		{prometheusOTLPPath, post, otlp},
		{otlpPath, post, otlp},
		{"/write", post, lines},
		{influx2WritePath, post, lines},
		{"/query", getOrPost, stored(form(&influxQuery{}))},
		{"/ping", get, influxPing(cfg.Store)},
		{"/health", get, influxHealth(cfg.Store)},
		{reportPath, getOrPost, stations},
		{wundergroundPath, getOrPost, stations},

		{"/api/v1/admin/backup", post, stored(backup(cfg))},
		{"/api/v1/admin/tsdb/delete_series", []string{http.MethodPost, http.MethodPut}, stored(form(deleteSeries(cfg)))},
		{"/-/reload", []string{http.MethodPost, http.MethodPut}, g.protect(reload(cfg))},

		{"/metrics", get, promhttp.HandlerFor(cfg.Registry, promhttp.HandlerOpts{})},
		{"/-/ready", get, health(cfg.Store, "ready")},
		{"/-/healthy", get, health(cfg.Store, "healthy")},

		{"/ui/upload", post, stored(http.HandlerFunc(writer.upload))},
	}
	page := ui.Config{
		Queryable: cfg.Data(), Engine: cfg.Engine, Rules: cfg.Rules, Zone: cfg.Zone,
		Timeout: cfg.Limits.PageTimeout, Uploads: cfg.Store != nil, Logger: cfg.Logger,
	}
	for _, route := range ui.Routes(page) {
		all = append(all, endpoint{route.Path, []string{route.Method}, route.Handler})
	}
	return all
}

func refuseWithoutStore(w http.ResponseWriter, r *http.Request) {
	refuse(w, r, http.StatusForbidden, "this server reads an upstream and has no database; write to the upstream, or start the server with --db FILE")
}

func newHandler(cfg Config, g guard) http.Handler {
	requests := promauto.With(cfg.Registry).NewCounterVec(prometheus.CounterOpts{
		Name: "almanac_http_requests_total",
		Help: "HTTP requests answered, by route and status code.",
	}, []string{"handler", "code"})
	memory := newBudget(cfg)
	mux := http.NewServeMux()
	for _, e := range endpoints(cfg, g) {
		counter := requests.MustCurryWith(prometheus.Labels{"handler": e.path})
		handler := promhttp.InstrumentHandlerCounter(counter, contain(withAccount(e.handler, memory), cfg.Limits, cfg.Logger))
		for _, method := range e.methods {
			mux.Handle(method+" "+e.path, handler)
		}
	}
	return alsoUnder(cfg.PathPrefix, mux)
}

// healthOf never waits. Without a store, nothing can fail that a restart would cure.
func healthOf(s Store) error {
	if s == nil {
		return nil
	}
	return s.Health()
}

// health says whether the server is in a state such as "ready", and if it is not, why.
func health(s Store, state string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		const plainText = "text/plain; charset=utf-8"
		if err := healthOf(s); err != nil {
			write(w, http.StatusServiceUnavailable, plainText, fmt.Appendf(nil, "almanac is not %s: %v\n", state, err))
			return
		}
		write(w, http.StatusOK, plainText, fmt.Appendf(nil, "almanac is %s.\n", state))
	})
}

// contain bounds the size of a request and the time to take its answer, and
// turns a panic into an answer.
func contain(next http.Handler, limits Limits, logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		paced := &pacedWriter{ResponseWriter: w, control: http.NewResponseController(w), patience: limits.TransferTimeout}
		_ = paced.control.SetWriteDeadline(time.Time{}) // computing the answer has limits of its own
		defer func() {
			cause := recover()
			if cause == nil {
				return
			}
			if err, _ := cause.(error); errors.Is(err, http.ErrAbortHandler) {
				panic(cause)
			}
			logger.Error("a request panicked", "path", r.URL.Path, "panic", cause, "stack", string(debug.Stack()))
			if paced.started {
				panic(http.ErrAbortHandler)
			}
			refuse(paced, r, http.StatusInternalServerError, "almanac has a bug; the server's log has the details")
		}()
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if r.ContentLength > limits.BodyBytes {
			refuseBody(paced, r, &http.MaxBytesError{Limit: limits.BodyBytes})
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, limits.BodyBytes)
		next.ServeHTTP(paced, r)
	})
}

// pacedWriter lets an answer take any time, as long as the client keeps taking it.
type pacedWriter struct {
	http.ResponseWriter
	control  *http.ResponseController
	patience time.Duration
	started  bool
}

func (p *pacedWriter) renew() {
	p.started = true
	_ = p.control.SetWriteDeadline(time.Now().Add(p.patience)) // fails only with the connection
}

func (p *pacedWriter) WriteHeader(status int) {
	p.renew()
	p.ResponseWriter.WriteHeader(status)
}

func (p *pacedWriter) Write(data []byte) (written int, err error) {
	const part = 1 << 20
	for err == nil && written < len(data) {
		p.renew()
		var n int
		n, err = p.ResponseWriter.Write(data[written:min(written+part, len(data))])
		written += n
	}
	return written, err
}

// Flush is needed by streamed remote read. Its failure shows at the next Write.
func (p *pacedWriter) Flush() {
	p.renew()
	_ = p.control.Flush()
}

// parseForm reports a form that cannot be read. Prometheus's query handlers
// would carry on without the parameter.
func parseForm(next http.Handler, limits Limits) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := meterBody(r, limits)
		err := r.ParseForm()
		if _, ok := errors.AsType[*http.MaxBytesError](err); ok || body.err != nil || errors.Is(err, os.ErrDeadlineExceeded) {
			refuseBody(w, r, err)
			return
		}
		if err != nil {
			refuse(w, r, http.StatusBadRequest, fmt.Sprintf("cannot read the parameters: %v; percent-encode them, as curl's --data-urlencode does", err))
			return
		}
		next.ServeHTTP(w, r)
	})
}

// asGet opens to POST the routes that Prometheus offers only by GET. The form
// must have been parsed.
func asGet(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		get := *r
		get.Method = http.MethodGet
		next.ServeHTTP(w, &get)
	})
}
