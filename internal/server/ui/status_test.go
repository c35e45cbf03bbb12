package ui

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/study/backtest"
)

// with serves the rig's data under a changed Config. It also returns the log.
func (r rig) with(change func(*Config)) (rig, *strings.Builder) {
	log := &strings.Builder{}
	cfg := Config{Queryable: r.db.Storage(), Engine: r.db.Engine(), Timeout: time.Minute, Logger: slog.New(slog.NewTextHandler(log, nil))}
	change(&cfg)
	r.mux = http.NewServeMux()
	for _, route := range Routes(cfg) {
		r.mux.Handle(route.Method+" "+route.Path, route.Handler)
	}
	return r, log
}

func TestTheServersFaultsAreNotBlamedOnTheUser(t *testing.T) {
	healthy := newRig(t, sales(40, daily, nil))
	reading := func(fail func() error) func(*Config) {
		return func(cfg *Config) {
			cfg.Queryable = storage.QueryableFunc(func(int64, int64) (storage.Querier, error) { return nil, fail() })
		}
	}
	for name, c := range map[string]struct {
		change func(*Config)
		status int
		logged string
	}{
		"a failed read": {reading(func() error { return errors.New("bad sector") }), http.StatusInternalServerError, "bad sector"},
		"a panic":       {reading(func() error { panic("a bug") }), http.StatusInternalServerError, "status_test.go"},
		"a shutdown":    {reading(func() error { return context.Canceled }), http.StatusServiceUnavailable, ""},
		"a timeout":     {func(cfg *Config) { cfg.Timeout = 0 }, http.StatusGatewayTimeout, ""},
	} {
		r, log := healthy.with(c.change)
		for _, path := range []string{"/ui/table", "/ui/extent", "/ui/history", "/ui/forecast", "/ui/outlook", "/ui/diagnostics", "/ui/backtest"} {
			answer := r.call(path, "select", "sales", "metric", "sales", "expr", "sales")
			require.Equal(t, c.status, answer.Code, "%s at %s: %s", name, path, answer.Body)
		}
		require.Contains(t, log.String(), c.logged, name)
	}
	require.Equal(t, http.StatusBadRequest, healthy.call("/ui/extent", "expr", "sales{").Code)
	require.Equal(t, http.StatusBadRequest, healthy.call("/ui/table", "metric", "nothing").Code)
}

func TestAModelsPanicCostsOnlyItsOwnResult(t *testing.T) {
	// The parser then accepts a model that model.Fit does not know, and panics on.
	i := slices.Index(option.Models, "lstm")
	option.Models[i] = "unknown"
	t.Cleanup(func() { option.Models[i] = "lstm" })
	r, log := newRig(t, sales(40, daily, nil)).with(func(*Config) {})

	trials := get[backtest.Result](r, "/ui/backtest", "select", "sales", "model", "unknown").Series[0].Trials
	require.Empty(t, trials[0].Error)
	require.Contains(t, trials[len(trials)-1].Error, "internal error")
	require.Contains(t, log.String(), "model.Fit")

	require.Equal(t, http.StatusInternalServerError, r.call("/ui/diagnostics", "select", "sales", "model", "unknown").Code)
	require.Equal(t, http.StatusOK, r.call("/ui/diagnostics", "select", "sales").Code)
}

// fullDisk accepts samples, and cannot commit them.
type fullDisk struct{ storage.Appendable }

func (d fullDisk) Appender(ctx context.Context) storage.Appender {
	return failingCommit{d.Appendable.Appender(ctx)}
}

type failingCommit struct{ storage.Appender }

func (a failingCommit) Commit() error { return errors.Join(errors.New("no space left"), a.Rollback()) }

func TestAnUploadSaysWhoseFaultItsFailureIs(t *testing.T) {
	to, form := fullDisk{newRig(t, nil).db.Storage()}, url.Values{"store": {"1"}}
	_, err := Upload(t.Context(), to, form, []byte("time,value\n2024-01-01,1\n"))
	require.ErrorContains(t, err, "no space left")
	require.Equal(t, http.StatusInternalServerError, Status(err))
	_, err = Upload(t.Context(), to, form, []byte("no table"))
	require.Equal(t, http.StatusBadRequest, Status(err))
}
