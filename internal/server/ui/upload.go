package ui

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
	"strconv"
	"strings"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/format/export"
	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/store"
)

// Receipt is what was understood of a file.
type Receipt struct {
	Format  string          `json:"format"`
	Times   string          `json:"times"`
	Metrics []string        `json:"metrics"`
	Series  int             `json:"series"`
	Samples int             `json:"samples"`
	First   int64           `json:"first"`
	Last    int64           `json:"last"`
	Notes   []string        `json:"notes"`
	Preview []previewSample `json:"preview"`
}

type previewSample struct {
	Labels map[string]string `json:"labels"`
	Time   int64             `json:"time"`
	Value  number            `json:"value"`
}

type visitor = func(series labels.Labels, t int64, v float64) error

// Upload reads a file as "almanac import" does, and with store=1 in the form stores
// all of it or nothing. The form has the file's name, and that command's flags.
// The caller bounds its size and decides who may write, and [Status] says whose fault
// an error is.
func Upload(ctx context.Context, to storage.Appendable, form url.Values, file []byte) (*Receipt, error) {
	receipt := &Receipt{First: latest, Last: earliest}
	each, err := receipt.scan(ctx, form, file)
	if err != nil {
		return nil, badRequest(err)
	}
	const previewed = 8
	seen, metrics := map[uint64]bool{}, map[string]bool{}
	storing, app := form.Get("store") == "1", to.Appender(ctx)
	err = each(func(series labels.Labels, t int64, v float64) (err error) {
		receipt.Samples++
		if receipt.Samples <= previewed {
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
		return receipt, errors.Join(badRequest(err), app.Rollback())
	}
	err = app.Commit()
	if errors.Is(err, store.ErrLimit) {
		err = badRequest(err)
	}
	return receipt, err
}

// scan checks a table or an export, and returns a walk over its samples.
func (r *Receipt) scan(ctx context.Context, form url.Values, file []byte) (func(visitor) error, error) {
	name := cmp.Or(form.Get("name"), "upload.csv")
	exported, err := export.Recognize(name, func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(file)), nil })
	if err != nil {
		return nil, err
	}
	if exported != nil {
		r.Format, r.Times = "an export of almanac", "as exported"
		return func(visit visitor) error { return exported.Each(ctx, visit) }, nil
	}
	opts, err := tableOptions(form)
	if err != nil {
		return nil, err
	}
	data, err := importer.Scan(ctx, []importer.Source{importer.Bytes(name, file)}, opts)
	if err != nil {
		return nil, err
	}
	r.Format, r.Times, r.Notes = data.Files[0].Format, data.Files[0].Times, data.Notes
	return func(visit visitor) error {
		return data.Each(ctx, func(s importer.Sample) error { return visit(data.Series[s.Series], s.Time, s.Value) })
	}, nil
}

func tableOptions(form url.Values) (opts importer.Options, err error) {
	list := func(name string) (items []string) {
		for item := range strings.SplitSeq(form.Get(name), ",") {
			item = strings.TrimSpace(item)
			if item != "" {
				items = append(items, item)
			}
		}
		return items
	}
	opts = importer.Options{
		Metric: form.Get("metric"), TimeColumn: form.Get("time-column"), Sum: form.Get("agg") == "sum",
		Labels: list("label-column"), Values: list("value-column"), Skip: list("skip-column"), Columns: list("columns"), Missing: list("missing"),
		Format: form.Get("input-format"), Encoding: form.Get("encoding"), Sheet: form.Get("sheet"), Decimal: form.Get("decimal"),
		DateOrder: form.Get("date-order"), TimeUnit: form.Get("time-unit"), Weeks: form.Get("weeks"), SkipBad: form.Get("skip-bad-rows") == "yes",
	}
	if name := form.Get("input-tz"); name != "" {
		var known bool
		if opts.Location, known = slot.LoadZone(name); !known {
			return opts, fmt.Errorf("the time zone %.60q is unknown; write it like Europe/Oslo", name)
		}
	}
	if text := form.Get("header-row"); text != "" {
		if opts.HeaderRow, err = strconv.Atoi(text); err != nil || opts.HeaderRow < 1 {
			return opts, errors.New("the header row is a line number, from 1")
		}
	}
	if text := form.Get("slot"); text != "" {
		opts.Slot, err = slot.ParseSize(text)
	}
	return opts, err
}
