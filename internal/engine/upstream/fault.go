package upstream

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/prometheus/promql"
)

// kind says what may cure a fault.
type kind int

const (
	lasting   kind = iota // nothing that a request can change
	rejected              // another query
	passing               // waiting
	oversized             // perhaps asking for less
	slow                  // asking for less, or waiting
)

// fault is a request that failed.
type fault struct {
	kind       kind
	upstream   string
	text       string
	retryAfter time.Duration
}

func (f *fault) Error() string { return "the upstream " + f.upstream + " " + f.text }

// typed lets Prometheus's API tell a fault of the server (500) from one of the query (422).
func (f *fault) typed() error {
	if f.kind == rejected || f.kind == oversized {
		return f
	}
	return promql.ErrStorage{Err: f}
}

// kindOf is the kind of an error from call.
func kindOf(err error) kind {
	if storage, ok := errors.AsType[promql.ErrStorage](err); ok {
		err = storage.Err
	}
	if f, ok := errors.AsType[*fault](err); ok {
		return f.kind
	}
	return lasting
}

// The engines answer 422 to a limit, to a store's failure and to a mistake in the query
// alike, so only their words tell these apart. Single words would not do, as a message may
// quote a query of kube_pod_container_resource_limits.
var (
	limitWords = regexp.MustCompile(`(?i)` + strings.Join([]string{
		// Prometheus, and the engines built on it
		`too many (samples|series)`, `exceeded maximum resolution`,
		// Thanos, Prometheus's remote read, and gRPC
		`exceeded (samples?|series|chunks|bytes) limit`, `limit \d+ violated`, `message larger than max`,
		// Mimir
		`query exceeded the `, `time range exceeds the limit`,
		// VictoriaMetrics
		`too many (points|time ?series)`, `cannot (select|process) more than`, `time ?series exceeds`, `not enough memory`,
	}, "|"))
	storeWords   = regexp.MustCompile(`expanding series|proxy Series\(\)|rpc error|No StoreAPIs matched|err-mimir-(store|bucket)`)
	timeoutWords = regexp.MustCompile(`(?i)timed out|timeout exceeded|deadline exceeded`)
)

// refusal is the fault of an answer whose status is not 200.
func refusal(response *http.Response, body []byte) *fault {
	var e struct{ ErrorType, Error string }
	fromAPI := json.Unmarshal(body, &e) == nil && e.Error != ""
	if fromAPI {
		body = []byte(e.Error)
	}
	status, reason := response.StatusCode, excerpt(body, 600)
	f := &fault{text: strings.TrimSuffix(fmt.Sprintf("answered %d %s: %s", status, http.StatusText(status), reason), ": ")}
	if seconds, err := strconv.ParseInt(response.Header.Get("Retry-After"), 10, 32); err == nil {
		f.retryAfter = time.Duration(seconds) * time.Second
	}
	blamesQuery := status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	switch {
	case status < http.StatusBadRequest:
		place, _, _ := strings.Cut(response.Header.Get("Location"), "?")
		f.text = fmt.Sprintf("answered %d, pointing to %.200q; redirects are not followed, so give --upstream the final address", status, place)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		f.text += "; check the login and the tenant header, from the URL, --upstream-config or --upstream-header"
	case status == http.StatusNotFound || status == http.StatusMethodNotAllowed:
		f.text += "; --upstream must be what comes before /api/v1, which for Mimir ends in /prometheus"
	case status == http.StatusTooManyRequests:
		f.kind = passing
	case status == http.StatusUnprocessableEntity && storeWords.Match(body) && !limitWords.Match(body):
		f.kind = lasting // even if the store timed out, as one that is down does
	case status == http.StatusGatewayTimeout || e.ErrorType == "timeout" || timeoutWords.Match(body):
		f.kind = slow
	case status == http.StatusRequestEntityTooLarge,
		(blamesQuery || status == http.StatusInternalServerError && fromAPI) && limitWords.Match(body):
		f.kind = oversized
	case blamesQuery:
		f.kind = rejected
	case status >= http.StatusInternalServerError:
		f.kind = passing
	}
	return f
}

// excerpt puts the start and the end of a text on one line. VictoriaMetrics gives the cause last.
func excerpt(body []byte, size int) string {
	if len(body) > size {
		body = fmt.Appendf(nil, "%s … %s", body[:size/2], body[len(body)-size/2:])
	}
	return strings.Join(strings.Fields(strings.ToValidUTF8(string(body), "")), " ")
}
