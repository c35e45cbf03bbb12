package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/budget"
)

const (
	// meterStep is how many bytes a meter reserves at least, so that it does so seldom.
	meterStep = 64 << 10
	// formGrowth allows for a body that is read into a growing buffer, and then decoded.
	formGrowth = 4
	// answerPointBytes is up to 40 bytes of JSON: in a buffer that grows, and in the copy that is sent.
	answerPointBytes = 2 * 40
	// answerLabelGrowth is the same for a byte of labels.
	answerLabelGrowth = 4
)

func newBudget(cfg Config) *budget.Budget {
	memory := budget.New(cfg.Limits.RequestMemory)
	promauto.With(cfg.Registry).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "almanac_http_reserved_bytes",
		Help: "Memory that the requests in progress have reserved.",
	}, func() float64 { return float64(memory.Used()) })
	return memory
}

// withAccount gives each request an account, which lasts until its answer is sent.
func withAccount(next http.Handler, memory *budget.Budget) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, account := memory.Open(r.Context())
		defer account.Close()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// reserve waits until a request may use so many more bytes. The error is one of package budget.
func reserve(ctx context.Context, bytes int64, limits Limits) error {
	wait, cancel := context.WithTimeout(ctx, limits.TransferTimeout)
	defer cancel()
	return budget.From(ctx).Take(wait, bytes)
}

// isBusy reports whether a request was refused only because of others.
func isBusy(err error) bool { return errors.Is(err, errBusy) || errors.Is(err, budget.ErrBusy) }

// meter reserves memory for work whose size shows only as it goes on.
type meter struct {
	ctx    context.Context
	limits Limits
	spare  int64 // reserved and not yet used
	err    error // the first refusal
}

func newMeter(ctx context.Context, limits Limits) *meter { return &meter{ctx: ctx, limits: limits} }

func (m *meter) add(bytes int64) error {
	if m.err == nil && bytes > m.spare {
		more := max(bytes, meterStep)
		m.err = reserve(m.ctx, more, m.limits)
		m.spare += more
	}
	m.spare -= bytes
	return m.err
}

// meterBody has a request reserve memory as its body is read.
func meterBody(r *http.Request, limits Limits) *meter {
	m := newMeter(r.Context(), limits)
	r.Body = meteredBody{r.Body, m}
	return m
}

type meteredBody struct {
	io.ReadCloser
	meter *meter
}

func (b meteredBody) Read(data []byte) (int, error) {
	n, err := b.ReadCloser.Read(data)
	if refusal := b.meter.add(formGrowth * int64(n)); refusal != nil {
		return n, refusal
	}
	return n, err
}

// answering is an engine whose queries reserve the memory for their answers, which
// Prometheus's API encodes whole.
type answering struct {
	engine promql.QueryEngine
	limits Limits
}

func (a answering) NewInstantQuery(ctx context.Context, q storage.Queryable, opts promql.QueryOpts, expr string, t time.Time) (promql.Query, error) {
	query, err := a.engine.NewInstantQuery(ctx, q, opts, expr, t)
	if err != nil {
		return nil, err
	}
	return answeringQuery{query, a.limits}, nil
}

func (a answering) NewRangeQuery(ctx context.Context, q storage.Queryable, opts promql.QueryOpts, expr string, start, end time.Time, step time.Duration) (promql.Query, error) {
	query, err := a.engine.NewRangeQuery(ctx, q, opts, expr, start, end, step)
	if err != nil {
		return nil, err
	}
	return answeringQuery{query, a.limits}, nil
}

type answeringQuery struct {
	promql.Query
	limits Limits
}

func (q answeringQuery) Exec(ctx context.Context) *promql.Result {
	result := q.Query.Exec(ctx)
	if result.Err != nil {
		return result
	}
	var points, labelBytes int64
	switch value := result.Value.(type) {
	case promql.Matrix:
		points = int64(value.TotalSamples())
		for _, series := range value {
			labelBytes += int64(series.Metric.ByteSize())
		}
	case promql.Vector:
		points = int64(value.TotalSamples())
		for _, sample := range value {
			labelBytes += int64(sample.Metric.ByteSize())
		}
	}
	err := reserve(ctx, points*answerPointBytes+labelBytes*answerLabelGrowth, q.limits)
	switch {
	case errors.Is(err, budget.ErrTooLarge):
		err = fmt.Errorf("an answer of %d points needs more than the %d MiB that requests share; select fewer series, a shorter range or a longer step, or raise --memory",
			points, q.limits.RequestMemory>>20)
	case err != nil:
		err = fmt.Errorf("%w: %w", promql.ErrQueryTimeout("the wait for memory"), err)
	default:
		return result
	}
	return &promql.Result{Err: err}
}
