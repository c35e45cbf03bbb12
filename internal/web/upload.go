package web

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/export"
	"github.com/almanac/almanac/internal/table"
)

// Receipt is what was understood of a file.
type Receipt struct {
	TimeColumn string          `json:"timeColumn"`
	Metrics    []string        `json:"metrics"`
	Series     int             `json:"series"`
	Samples    int             `json:"samples"`
	First      int64           `json:"first"`
	Last       int64           `json:"last"`
	Notes      []string        `json:"notes"`
	Preview    []previewSample `json:"preview"`
}

type previewSample struct {
	Labels map[string]string `json:"labels"`
	Time   int64             `json:"time"`
	Value  number            `json:"value"`
}

type visitor = func(series labels.Labels, t int64, v float64) error

// Upload reads a file as "almanac import" does, and with store=1 in the form stores
// all of it or nothing. The form's name, metric, time, label, tz and agg describe
// the file. The caller bounds its size and decides who may write.
func Upload(ctx context.Context, to storage.Appendable, form url.Values, file []byte) (*Receipt, error) {
	receipt := &Receipt{First: latest, Last: earliest}
	each, err := receipt.scan(ctx, form, file)
	if err != nil {
		return nil, err
	}
	const previewed = 8
	seen, metrics := map[uint64]bool{}, map[string]bool{}
	storing, app := form.Get("store") == "1", to.Appender(ctx)
	err = each(func(series labels.Labels, t int64, v float64) (err error) {
		if receipt.Samples++; receipt.Samples <= previewed {
			receipt.Preview = append(receipt.Preview, previewSample{series.Map(), t, number(v)})
		}
		receipt.First, receipt.Last = min(receipt.First, t), max(receipt.Last, t)
		seen[series.Hash()], metrics[series.Get(model.MetricNameLabel)] = true, true
		if storing {
			_, err = app.Append(0, series, t, v)
		}
		return err
	})
	if err == nil && receipt.Samples == 0 {
		err = errors.New("the file has no values")
	}
	receipt.Series, receipt.Metrics = len(seen), slices.Sorted(maps.Keys(metrics))
	if err != nil || !storing {
		return receipt, errors.Join(err, app.Rollback())
	}
	return receipt, app.Commit()
}

// scan checks a table or an export, and returns a walk over its samples.
func (r *Receipt) scan(ctx context.Context, form url.Values, file []byte) (func(visitor) error, error) {
	name := cmp.Or(form.Get("name"), "upload.csv")
	exported, err := export.Recognize(name, func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(file)), nil })
	if err != nil {
		return nil, err
	}
	if exported != nil {
		return func(visit visitor) error { return exported.Each(ctx, visit) }, nil
	}
	zone, err := time.LoadLocation(form.Get("tz"))
	if err != nil {
		return nil, fmt.Errorf("the time zone %.60q is unknown; write it like Europe/Oslo", form.Get("tz"))
	}
	data, err := table.Scan(ctx, []table.Source{table.Bytes(name, file)}, table.Options{
		Metric: form.Get("metric"), TimeColumn: form.Get("time"), Labels: form["label"], Location: zone, Sum: form.Get("agg") == "sum",
	})
	if err != nil {
		return nil, err
	}
	r.TimeColumn, r.Notes = data.Files[0].TimeColumn, data.Notes
	return func(visit visitor) error {
		return data.Each(ctx, func(s table.Sample) error { return visit(data.Series[s.Series], s.Time, s.Value) })
	}, nil
}
