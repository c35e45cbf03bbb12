package ui

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/store"
)

// requestError is the user's to mend: a bad link or file, or a choice of too much or
// too little data. Any other error counts as the server's.
type requestError struct{ error }

func (e requestError) Unwrap() error { return e.error }

// badRequest marks err as the user's. It leaves nil as it is.
func badRequest(err error) error {
	if err == nil {
		return nil
	}
	return requestError{err}
}

func badRequestf(format string, args ...any) error { return badRequest(fmt.Errorf(format, args...)) }

// blameQuery marks the errors of a query that another choice of series would avoid.
func blameQuery(err error) error {
	_, malformed := errors.AsType[parser.ParseErrors](err)
	_, tooLarge := errors.AsType[promql.ErrTooManySamples](err)
	// A link may select several metrics that have the same labels. Prometheus has no type for that error.
	ambiguous := strings.Contains(err.Error(), "same labelset") || strings.Contains(err.Error(), "found duplicate series")
	if malformed || tooLarge || ambiguous || errors.Is(err, live.ErrLimit) {
		return badRequest(err)
	}
	return err
}

// Status is the HTTP status for an error of [Upload], or of one of the page's routes.
func Status(err error) int {
	if failed, ok := errors.AsType[promql.ErrStorage](err); ok {
		err = failed.Err // which it does not unwrap to
	}
	_, timedOut := errors.AsType[promql.ErrQueryTimeout](err)
	_, canceled := errors.AsType[promql.ErrQueryCanceled](err)
	_, users := errors.AsType[requestError](err)
	switch {
	case timedOut || errors.Is(err, context.DeadlineExceeded):
		return http.StatusGatewayTimeout
	case canceled || errors.Is(err, context.Canceled) || errors.Is(err, store.ErrClosed):
		return http.StatusServiceUnavailable
	case users:
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}
