package upstream

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/util/annotations"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/query"
)

type interceptor = func(w http.ResponseWriter, r *http.Request, next http.Handler)

func answering(status int, body string) interceptor {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("Location", "https://login.example.com/start?secret=1")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// adding puts more fields in each real answer.
func adding(fields string) interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Header.Del("Accept-Encoding")
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r)
		w.WriteHeader(answer.Code)
		_, _ = w.Write(bytes.Replace(answer.Body.Bytes(), []byte("{"), []byte("{"+fields+","), 1))
	}
}

func hanging(_ http.ResponseWriter, r *http.Request, _ http.Handler) { <-r.Context().Done() }

var everyPath = []string{`load > 0`, `absent(load)`, `load[5m]`, `forecast(load[2h], 0, "model=naive")`, `forecast(sum(load)[2h:5m], 0, "model=naive")`}

func TestAnOutageIsAnError(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(2, present-6*hour, present)...)
	for want, outage := range map[string]interceptor{
		"answered 502 Bad Gateway: <html> no backend": answering(502, "<html>\n no backend"),
		"answered 503 Service Unavailable: starting":  answering(503, `{"status":"error","errorType":"unavailable","error":"starting"}`),
		"answered 401 Unauthorized: no org id; check": answering(401, "no org id\n"),
		"what comes before /api/v1":                   answering(404, ""),
		`"https://login.example.com/start"; redirect`: answering(302, ""),
		"answered 204":                     answering(204, ""),
		`its answer began "<html>Sign in"`: answering(200, "<html>Sign in"),
		"unexpected end of JSON":           answering(200, `{"status":"success","data":{"resultType":"matrix","result":[`),
		`the type of the result is ""`:     answering(200, `{"status":"success"}`),
		"it has no result":                 answering(200, `{"status":"success","data":{"resultType":"matrix"}}`),
		`with the error "no stores"`:       answering(200, `{"status":"error","error":"no stores"}`),
		"cannot be reached":                func(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) },
		"did not answer within 250ms":      hanging,
	} {
		r.misbehave(nil)
		r.connect(func(cfg *Config, _ *query.Options) { cfg.Limits.Retries = 0 })
		for _, expr := range everyPath {
			r.agree(expr, at(present))
		}
		patience := r.upstream.client.limits.Timeout
		if strings.Contains(want, "250ms") {
			r.upstream.client.limits.Timeout = 250 * time.Millisecond
		}
		r.misbehave(outage)
		for _, expr := range everyPath {
			err := r.exec(expr, at(present)).Err
			require.ErrorContains(t, err, want, expr)
			require.ErrorAs(t, err, new(promql.ErrStorage))
		}
		r.misbehave(nil)
		r.upstream.client.limits.Timeout = patience
		for _, expr := range everyPath {
			r.agree(expr, at(present))
		}
	}
}

func TestRetriesAreBounded(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(1, present-hour, present)...)
	r.agree("load", at(present))
	for _, c := range []struct {
		fault           interceptor
		times, attempts int
		fails           bool
	}{
		{answering(503, ""), 2, 3, false},
		{answering(429, "too many outstanding requests"), 1, 2, false},
		{answering(500, ""), 100, 3, true},
		{answering(400, "parse error"), 100, 1, true},
		{answering(403, ""), 100, 1, true},
		{answering(503, `{"errorType":"timeout","error":"query timed out"}`), 100, 3, true},
		{answering(422, `{"error":"many-to-many matching not allowed"}`), 100, 1, true},
	} {
		var seen atomic.Int64
		r.misbehave(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			if seen.Add(1) <= int64(c.times) {
				c.fault(w, req, next)
			} else {
				next.ServeHTTP(w, req)
			}
		})
		require.Equal(t, c.fails, r.exec("load", at(present)).Err != nil)
		require.EqualValues(t, c.attempts, seen.Load())
	}
}

func TestOnlyALimitMeansTooLarge(t *testing.T) {
	const thanos = "expanding series: proxy Series(): rpc error: code = Aborted desc = "
	for text, want := range map[string]kind{
		"query processing would load too many samples into memory in query execution":                                                oversized,
		thanos + "rpc error: code = ResourceExhausted desc = exceeded bytes limit while fetching postings: limit 1 violated (got 8)": oversized,
		"the query exceeded the maximum number of chunks (limit: 11 chunks) (err-mimir-max-chunks-per-query)":                        oversized,
		"the query time range exceeds the limit (query length: 2160h0m0s, limit: 768h0m0s) (err-mimir-max-query-length)":             oversized,
		"cannot select more than -search.maxSamplesPerQuery=1000 samples":                                                            oversized,
		"the number of matching timeseries exceeds 300000; either narrow down the search":                                            oversized,
		"timeout exceeded during query execution: 30s":                                                                               slow,
		thanos + "No StoreAPIs matched for this query":                                                                               lasting,
		thanos + "failed to receive any data from Addr: store:10901: context deadline exceeded":                                      lasting,
		"which exceeds the maximum allowed staleness period of 1h0m0s (err-mimir-bucket-index-too-old)":                              lasting,
		`found duplicate series for the match group {__name__="kube_pod_container_resource_limits"}`:                                 rejected,
	} {
		got := refusal(&http.Response{StatusCode: http.StatusUnprocessableEntity}, fmt.Appendf(nil, `{"errorType":"execution","error":%q}`, text))
		require.Equal(t, want, got.kind, text)
	}
}

func TestAStoresFailureIsNotRetriedInPieces(t *testing.T) {
	r := newRig(t, debianPrometheus, plenty)
	r.write(hosts(2, present-8*hour, present)...)
	for _, expr := range []string{`forecast(load[2h], 0, "model=naive")`, `forecast(sum(load)[2h:1m], 0, "model=naive")`} {
		r.agree(expr, at(present-hour))
		r.asked()
		r.agree(expr, at(present-30*minute))
		healthy := len(r.asked())

		r.misbehave(answering(422, `{"errorType":"execution","error":"expanding series: proxy Series(): rpc error: code = Unavailable desc = connection refused"}`))
		require.ErrorAs(t, r.exec(expr, at(present)).Err, new(promql.ErrStorage))
		require.Len(t, r.asked(), 1)

		r.misbehave(nil)
		r.agree(expr, at(present))
		require.Len(t, r.asked(), healthy)
	}
}

func TestALongAnswerIsFetchedInPieces(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(4, present-day, present)...)
	r.upstream.client.maxAnswer = 4000
	require.Equal(t, 4, r.agree(`forecast(load[3h], 0, "model=trend")`, at(present)))
	r.upstream.client.maxAnswer = 200
	require.ErrorContains(t, r.exec(`load`, at(present)).Err, "select fewer series")
}

func TestWarningsArePassedOn(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(30, present-6*hour, present)...)
	for fields, kind := range map[string]error{
		`"warnings":["store a: connection refused"]`: pushdown.ErrPartial,
		`"isPartial":true`:                           pushdown.ErrPartial,
		`"warnings":["PromQL warning: odd"]`:         annotations.PromQLWarning,
		`"warnings":["PromQL info: odd"]`:            annotations.PromQLInfo,
		`"infos":["odd"]`:                            annotations.PromQLInfo,
	} {
		r.misbehave(adding(fields))
		for _, expr := range everyPath {
			r.agree(expr, at(present))
			notes := r.exec(expr, at(present)).Warnings.AsErrors()
			require.Len(t, notes, 1, expr)
			require.ErrorIs(t, notes[0], kind)
			require.Equal(t, errors.Is(kind, pushdown.ErrPartial), errors.Is(notes[0], pushdown.ErrPartial))
		}
	}
	// Each series gives a warning here, and the API shows ten.
	r.misbehave(adding(`"warnings":["store a: connection refused"]`))
	shown, _ := r.exec(`arima_forecast(load[90s], 0, "order=(3,1,3)")`, at(present)).Warnings.AsStrings("", 10, 10)
	require.Len(t, shown, 10)
	require.Subset(t, shown, []string{"store a: connection refused", "22 more warnings are left out"})
}

func TestAPartialAnswerIsNotKept(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(2, present-day, present)...)
	for _, expr := range []string{`forecast(load[6h], 0, "model=trend")`, `forecast(load[6h:1m], 0, "model=trend")`} {
		for healthy := range int64(5) {
			r.connect(func(*Config, *query.Options) {})
			_, err := r.upstream.Describe(t.Context())
			require.NoError(t, err)
			var seen atomic.Int64
			r.misbehave(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
				if seen.Add(1) == healthy+1 {
					fmt.Fprint(w, `{"status":"success","warnings":["store down"],"data":{"resultType":"matrix","result":[]}}`)
				} else {
					next.ServeHTTP(w, req)
				}
			})
			for _, now := range []int64{present - 2*hour, present - hour} {
				require.NoError(t, r.exec(expr, at(now)).Err)
			}
			r.misbehave(nil)
			require.Equal(t, 2, r.agree(expr, at(present-hour)))
			require.Empty(t, r.exec(expr, at(present-hour)).Warnings)
		}
	}
}

// Thanos's query frontend does this by default.
func TestStepsThatWereMoved(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.agree("x", at(present))
	r.misbehave(answering(200, `{"status":"success","data":{"resultType":"matrix","result":[{"metric":{},"values":[[60,"1"],[120,"2"]]}]}}`))
	steps := at(70 * second)
	steps.End, steps.Step = 130*second, minute
	result := r.exec("x", steps)
	require.Equal(t, "{} =>\n1 @[70000]\n2 @[130000]", result.String())
	require.Contains(t, result.Warnings, errMoved.Error())
}

func TestLogins(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(1, present-hour, present)...)
	var last atomic.Pointer[http.Request]
	secure := httptest.NewTLSServer(http.StripPrefix("/prefix", r.proxy()))
	defer secure.Close()
	r.misbehave(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
		last.Store(req)
		next.ServeHTTP(w, req)
	})
	dir := t.TempDir()
	file := func(name, text string) string {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return filepath.Join(dir, name)
	}
	file("ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})))
	file("token", "s3cret\r\n")
	const trust = "tls_config: {ca_file: ca.pem}\n"
	withUser := strings.Replace(secure.URL, "://", "://ops:p%40ss@", 1)
	for _, c := range []struct {
		url, settings string
		header        http.Header
		authorization string
	}{
		{withUser + "/prefix/?dedup=true", trust, http.Header{"X-Scope-Orgid": {"ops"}}, "Basic b3BzOnBAc3M="},
		{secure.URL + "/prefix/api/v1?dedup=true", "\uFEFF" + trust + "basic_auth: {username: ops, password: p@ss}\r\nhttp_headers: {X-Scope-OrgID: {values: [ops]}}", nil, "Basic b3BzOnBAc3M="},
		{secure.URL + "/prefix?dedup=true", trust + "authorization: {credentials_file: token}", http.Header{"X-Scope-Orgid": {"ops"}}, "Bearer s3cret"},
		{r.proxied + "?dedup=true", "", http.Header{"X-Scope-Orgid": {"ops"}, "Authorization": {"Bearer s3cret"}}, "Bearer s3cret"},
	} {
		r.connect(func(cfg *Config, _ *query.Options) {
			cfg.URL, cfg.Header, cfg.HTTPConfig = c.url, c.header, file("http.yml", c.settings)
		})
		require.Equal(t, 1, r.agree("load", at(present)))
		got := last.Load()
		require.Equal(t, []string{c.authorization, "ops", "dedup=true"}, []string{got.Header.Get("Authorization"), got.Header.Get("X-Scope-OrgID"), got.URL.RawQuery})
	}

	r.connect(func(cfg *Config, _ *query.Options) { cfg.URL = withUser + "/prefix?key=s3cret" })
	err := r.exec("load", at(present)).Err
	require.ErrorContains(t, err, "the upstream "+secure.URL+"/prefix is not trusted")
	require.NotContains(t, err.Error(), "s3cret")

	r.misbehave(func(w http.ResponseWriter, req *http.Request, _ http.Handler) {
		http.Error(w, fmt.Sprint(req.RequestURI, req.Header.Get("Authorization")), http.StatusBadRequest)
	})
	r.connect(func(cfg *Config, _ *query.Options) {
		cfg.URL, cfg.Header = r.proxied+"?key=s3cret", http.Header{"Authorization": {"Bearer long-s3cret"}}
	})
	require.ErrorContains(t, r.exec("load", at(present)).Err, "/api/v1/query?key=…Bearer …")

	for want, cfg := range map[string]Config{
		"is not like":                 {URL: "localhost:9090"},
		"percent-encode":              {URL: "http://ops:s3cret/x@localhost"},
		"more than one login":         {URL: withUser, Header: http.Header{"Authorization": {"Bearer s3cret"}}},
		"line 2: field tls not found": {URL: secure.URL, HTTPConfig: file("typo.yml", trust+"tls: {}")},
		"missing.pem":                 {URL: secure.URL, HTTPConfig: file("missing.yml", "tls_config: {ca_file: missing.pem}")},
		"no-token":                    {URL: secure.URL, HTTPConfig: file("no.yml", "authorization: {credentials_file: no-token}")},
	} {
		cfg.Limits, cfg.MaxSamples = DefaultLimits(), plenty
		_, err := New(cfg)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "s3cret")
	}
}
