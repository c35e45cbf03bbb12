package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/golang/snappy"
	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/storage/remote"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/engine/budget"
)

const (
	readFrameBytes = 1 << 20
	// readSampleBytes is a sample of a remote read that is not streamed: 48 bytes in a slice
	// that grows, 18 of protobuf, and as many again for snappy.
	readSampleBytes = 100
)

// remoteRead puts a request under our limits before Prometheus's handler sees it.
func remoteRead(cfg Config) http.Handler {
	limits := cfg.Limits
	noConfig := func() config.Config { return config.Config{} }
	read := remote.NewReadHandler(cfg.Logger, cfg.Registry, meteredQueryable{cfg.Data(), limits}, noConfig, limits.ReadSamples, limits.ConcurrentReads, readFrameBytes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		meterBody(r, limits)
		body, err := io.ReadAll(r.Body)
		if err == nil {
			body, err = decompress(r, body, "snappy", limits)
		}
		if err == nil {
			err = reserve(r.Context(), formGrowth*int64(len(body)), limits)
		}
		if err != nil {
			refuseBody(w, r, err)
			return
		}
		checked := *r
		checked.Body = io.NopCloser(bytes.NewReader(snappy.Encode(nil, body)))
		read.ServeHTTP(w, &checked)
	})
}

// meteredQueryable reserves memory for each sample that a Querier gives. Its chunks, which
// are for streamed reads, need none.
type meteredQueryable struct {
	storage.SampleAndChunkQueryable
	limits Limits
}

func (m meteredQueryable) Querier(mint, maxt int64) (storage.Querier, error) {
	querier, err := m.SampleAndChunkQueryable.Querier(mint, maxt)
	if err != nil {
		return nil, err
	}
	return meteredQuerier{querier, m.limits}, nil
}

type meteredQuerier struct {
	storage.Querier
	limits Limits
}

func (m meteredQuerier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	return meteredSet{m.Querier.Select(ctx, sorted, hints, matchers...), newMeter(ctx, m.limits)}
}

type meteredSet struct {
	storage.SeriesSet
	meter *meter
}

func (m meteredSet) At() storage.Series { return meteredSeries{m.SeriesSet.At(), m.meter} }

type meteredSeries struct {
	storage.Series
	meter *meter
}

func (m meteredSeries) Iterator(reuse chunkenc.Iterator) chunkenc.Iterator {
	if metered, ok := reuse.(meteredIterator); ok {
		reuse = metered.Iterator
	}
	return meteredIterator{m.Series.Iterator(reuse), m.meter}
}

type meteredIterator struct {
	chunkenc.Iterator
	meter *meter
}

func (m meteredIterator) Next() chunkenc.ValueType {
	if m.meter.add(readSampleBytes) != nil {
		return chunkenc.ValNone
	}
	return m.Iterator.Next()
}

func (m meteredIterator) Err() error {
	if errors.Is(m.meter.err, budget.ErrTooLarge) {
		return fmt.Errorf("%w; ask for a streamed answer or for fewer samples, or raise --memory", m.meter.err)
	}
	if m.meter.err != nil {
		return m.meter.err
	}
	return m.Iterator.Err()
}
