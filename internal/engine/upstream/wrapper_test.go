package upstream

import (
	"context"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
)

// oneHost embeds the upstream, and lets queries see only the host h1.
type oneHost struct{ *Upstream }

func (o oneHost) Querier(mint, maxt int64) (storage.Querier, error) {
	q, err := o.Upstream.Querier(mint, maxt)
	return oneHostQuerier{q}, err
}

type oneHostQuerier struct{ storage.Querier }

func (q oneHostQuerier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	return q.Querier.Select(ctx, sorted, hints, append(matchers, labels.MustNewMatcher(labels.MatchEqual, "host", "h1"))...)
}

func TestWrappedUpstream(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(3, present-day, present)...)
	const forecast = `arima_forecast(load[6h], 0, "order=(1,0,0)")`

	r.source = storage.QueryableFunc(r.upstream.Querier)
	r.agree(`sum(load)`, at(present))
	require.Contains(t, r.asked(), `sum(load)`, "a wrapper that forwards Querier keeps the pushdown")
	r.agree(forecast, at(present))

	r.source = oneHost{r.upstream}
	require.Equal(t, r.embedded.matrix(`sum(load{host="h1"})`, at(present)), r.matrix(`sum(load)`, at(present)))
	require.Equal(t, r.embedded.matrix(forecast, at(present))[1:2], r.matrix(forecast, at(present)))

	r.source = storage.QueryableFunc(func(mint, maxt int64) (storage.Querier, error) {
		if mint < present-hour {
			return storage.NoopQuerier(), nil
		}
		return r.upstream.Querier(mint, maxt)
	})
	require.Empty(t, r.matrix(`sum(load offset 2h)`, at(present)), "a wrapper that hides old times is not bypassed")
}
