package scraper

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/store"
)

// lenientStorage lets a sample that the store refuses cost only itself, as in a write.
// Prometheus's loop would drop the whole scrape: at --max-series, one new mount would end
// all of a host's series, and with them its alerts.
type lenientStorage struct {
	to         storage.AppendableV2
	logger     *slog.Logger
	refused    prometheus.Counter
	logRefusal rate.Sometimes
}

func newLenientStorage(cfg Config) *lenientStorage {
	return &lenientStorage{
		to: cfg.Storage, logger: cfg.Logger, logRefusal: rate.Sometimes{Interval: time.Minute},
		refused: promauto.With(cfg.Registerer).NewCounter(prometheus.CounterOpts{
			Name: "almanac_scrape_refused_total",
			Help: "Scraped samples that were refused for a limit or for their age.",
		}),
	}
}

func (s *lenientStorage) AppenderV2(ctx context.Context) storage.AppenderV2 {
	return lenientAppender{s.to.AppenderV2(ctx), s}
}

type lenientAppender struct {
	storage.AppenderV2
	storage *lenientStorage
}

// Append gives the reference 0 for a refused sample, so that it gets no stale marker later.
func (a lenientAppender) Append(ref storage.SeriesRef, lset labels.Labels, st, t int64, v float64, h *histogram.Histogram, fh *histogram.FloatHistogram, opts storage.AppendV2Options) (storage.SeriesRef, error) {
	ref, err := a.AppenderV2.Append(ref, lset, st, t, v, h, fh, opts)
	if !errors.Is(err, store.ErrLimit) && !errors.Is(err, storage.ErrTooOldSample) {
		return ref, err
	}
	a.storage.refused.Inc()
	a.storage.logRefusal.Do(func() { a.storage.logger.Warn("refused scraped samples", "err", err) })
	return 0, nil
}
