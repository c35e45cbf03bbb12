package server

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// endpoint is a path, in the syntax of http.ServeMux, and what answers there.
type endpoint struct {
	path    string
	methods []string
	handler http.Handler
}

// endpoints lists all that is served. Prometheus's API has many more routes,
// which need parts that almanac lacks and must stay out of reach.
func endpoints(cfg Config) []endpoint {
	var (
		get       = []string{http.MethodGet}
		post      = []string{http.MethodPost}
		getOrPost = []string{http.MethodGet, http.MethodPost}
	)
	api := prometheusAPI(cfg)
	withForm := parseForm(api)
	return []endpoint{
		{"/api/v1/query", getOrPost, withForm},
		{"/api/v1/query_range", getOrPost, withForm},
		{"/api/v1/series", getOrPost, withForm},
		{"/api/v1/labels", getOrPost, withForm},
		{"/api/v1/label/{name}/values", get, withForm},
		{"/api/v1/write", post, api},
		{"/api/v1/read", post, api},
		{"/metrics", get, promhttp.HandlerFor(cfg.Registry, promhttp.HandlerOpts{})},
		{"/-/ready", get, plainText("almanac is ready.")},
		{"/-/healthy", get, plainText("almanac is healthy.")},
		{"/{$}", get, plainText("This is almanac. Send PromQL to /api/v1/query?query=..., or add this address to Grafana as a Prometheus data source.")},
	}
}

func newHandler(cfg Config) http.Handler {
	requests := promauto.With(cfg.Registry).NewCounterVec(prometheus.CounterOpts{
		Name: "almanac_http_requests_total",
		Help: "HTTP requests answered, by route and status code.",
	}, []string{"handler", "code"})
	mux := http.NewServeMux()
	for _, e := range endpoints(cfg) {
		counter := requests.MustCurryWith(prometheus.Labels{"handler": e.path})
		handler := promhttp.InstrumentHandlerCounter(counter, limitBody(e.handler))
		for _, method := range e.methods {
			mux.Handle(method+" "+e.path, handler)
		}
	}
	return mux
}

func plainText(text string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintln(w, text)
	})
}

func limitBody(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > maxBodyBytes {
			refuseLargeBody(w)
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
		next.ServeHTTP(w, r)
	})
}

// parseForm reports a form that cannot be read. Prometheus's query handlers
// would carry on without the parameter.
func parseForm(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := r.ParseForm()
		if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
			refuseLargeBody(w)
			return
		}
		if err != nil {
			refuse(w, http.StatusBadRequest, fmt.Sprintf("cannot read the parameters: %v; percent-encode them, as curl's --data-urlencode does", err))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func refuseLargeBody(w http.ResponseWriter) {
	refuse(w, http.StatusRequestEntityTooLarge,
		fmt.Sprintf("the request body is over the limit of %d MiB; send it in smaller requests", maxBodyBytes>>20))
}

// refuse answers in the error format of Prometheus's API.
func refuse(w http.ResponseWriter, status int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// A failed write means that the client has gone.
	_ = json.NewEncoder(w).Encode(map[string]string{"status": "error", "errorType": "bad_data", "error": message})
}
