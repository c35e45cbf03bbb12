package upstream

import (
	"context"
	"net/url"
	"slices"
	"strconv"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
)

// Querier implements storage.Queryable. It reads the upstream and the local series
// together, and keeps nothing.
func (u *Upstream) Querier(mint, maxt int64) (storage.Querier, error) {
	far := querier{u, mint, maxt}
	if u.config.Local == nil {
		return sourceQuerier{far, u, mint, maxt}, nil
	}
	local, err := u.config.Local.Querier(mint, maxt)
	if err != nil {
		return nil, err
	}
	both := storage.NewMergeQuerier([]storage.Querier{local, far}, nil, storage.ChainedSeriesMerge)
	return sourceQuerier{both, u, mint, maxt}, nil
}

// sourceQuerier is how pushdown.Find recognises the upstream.
type sourceQuerier struct {
	storage.Querier
	upstream   *Upstream
	mint, maxt int64
}

var _ pushdown.Querier = sourceQuerier{}

func (q sourceQuerier) Source() (source pushdown.Source, mint, maxt int64) {
	return q.upstream, q.mint, q.maxt
}

// ChunkQuerier implements storage.ChunkQueryable, for remote read.
func (u *Upstream) ChunkQuerier(mint, maxt int64) (storage.ChunkQuerier, error) {
	q, err := u.Querier(mint, maxt)
	return chunkQuerier{q}, err
}

type chunkQuerier struct{ storage.Querier }

func (q chunkQuerier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.ChunkSeriesSet {
	return storage.NewSeriesSetToChunkSet(q.Querier.Select(ctx, sorted, hints, matchers...))
}

// Metadata returns the type, help and unit of each metric, or of the one named.
func (u *Upstream) Metadata(ctx context.Context, metric string) (map[string]metadata.Metadata, error) {
	form := url.Values{}
	if metric != "" {
		form.Set("metric", metric)
	}
	answer, err := call[map[string][]metadata.Metadata](ctx, u.client, request{route: "metadata", form: form, compress: true})
	all := map[string]metadata.Metadata{}
	for name, list := range answer.Data {
		if len(list) > 0 {
			all[name] = list[0]
		}
	}
	return all, err
}

type querier struct {
	*Upstream
	mint, maxt int64
}

func (querier) Close() error { return nil }

// Select sorts, whether asked to or not.
func (q querier) Select(ctx context.Context, _ bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	if hints == nil {
		hints = &storage.SelectHints{Start: q.mint, End: q.maxt}
	}
	q.mint, q.maxt = hints.Start, hints.End
	var p piece
	var err error
	switch {
	case hints.Func == "series":
		p, err = q.list(ctx, matchers, hints.Limit)
	case hints.Limit > 0:
		p, err = q.readFew(ctx, matchers, hints.Limit)
	default:
		p, err = q.read(ctx, matchers)
	}
	if err != nil {
		return storage.ErrSeriesSet(err)
	}
	plan.SortSeries(p.matrix)
	return plan.SeriesSet(p.matrix, p.notes)
}

func (q querier) read(ctx context.Context, matchers []*labels.Matcher) (piece, error) {
	e, err := q.engine(ctx)
	if err != nil {
		return piece{}, err
	}
	cut := newSplitter(q.config.Limits, false)
	return cut.all(ctx, stored{e, matchers}, sampleSteps(q.mint, q.maxt), q.config.MaxSamples)
}

// readFew names the series first, as a query cannot be limited on every engine.
func (q querier) readFew(ctx context.Context, matchers []*labels.Matcher, limit int) (piece, error) {
	few, err := q.list(ctx, matchers, limit)
	for i := 0; err == nil && i < len(few.matrix); i++ {
		lset := few.matrix[i].Metric
		var p piece
		p, err = q.read(ctx, plan.Matching(lset))
		few.notes.Merge(p.notes)
		if k := slices.IndexFunc(p.matrix, func(s promql.Series) bool { return labels.Equal(s.Metric, lset) }); k >= 0 {
			few.matrix[i] = p.matrix[k]
		}
	}
	return few, err
}

// list gives series without samples. Engines go by whole chunks, blocks or days, so
// some may have none in the range.
func (q querier) list(ctx context.Context, matchers []*labels.Matcher, limit int) (piece, error) {
	answer, err := call[[]map[string]string](ctx, q.client, q.request("series", matchers, limit))
	p := piece{notes: listNotes(answer.notes(), limit)}
	for _, lset := range answer.Data {
		p.matrix = append(p.matrix, promql.Series{Metric: labels.FromMap(lset)})
	}
	plan.SortSeries(p.matrix)
	p.matrix = first(p.matrix, limit)
	return p, err
}

func (q querier) LabelNames(ctx context.Context, hints *storage.LabelHints, matchers ...*labels.Matcher) ([]string, annotations.Annotations, error) {
	return q.strings(ctx, "labels", hints, matchers)
}

func (q querier) LabelValues(ctx context.Context, name string, hints *storage.LabelHints, matchers ...*labels.Matcher) ([]string, annotations.Annotations, error) {
	// Escaping leaves only letters, digits and underscores, so the name stays one part of the path.
	return q.strings(ctx, "label/"+model.EscapeName(name, model.ValueEncodingEscaping)+"/values", hints, matchers)
}

func (q querier) strings(ctx context.Context, route string, hints *storage.LabelHints, matchers []*labels.Matcher) ([]string, annotations.Annotations, error) {
	limit := 0
	if hints != nil {
		limit = hints.Limit
	}
	answer, err := call[[]string](ctx, q.client, q.request(route, matchers, limit))
	slices.Sort(answer.Data)
	return first(answer.Data, limit), listNotes(answer.notes(), limit), err
}

// request leaves out a bound that is no real time, so that the engine's own default holds.
func (q querier) request(route string, matchers []*labels.Matcher, limit int) request {
	form := url.Values{}
	if len(matchers) > 0 {
		form.Set("match[]", selectorText(matchers))
	}
	if limit > 0 {
		form.Set("limit", strconv.Itoa(limit))
	}
	steps := sampleSteps(q.mint, q.maxt)
	if steps.Start == q.mint {
		form.Set("start", formatTime(q.mint))
	}
	if steps.End == q.maxt {
		form.Set("end", formatTime(q.maxt))
	}
	return request{route: route, form: form, post: route == "series" || route == "labels", compress: true}
}

// listNotes leaves it to the caller to say that its own limit was reached.
func listNotes(notes annotations.Annotations, limit int) annotations.Annotations {
	if limit > 0 {
		delete(notes, "results truncated due to limit")
	}
	return notes
}

// first applies a limit, which older engines ignore. Zero is none.
func first[List ~[]E, E any](list List, limit int) List {
	if limit > 0 && len(list) > limit {
		return list[:limit]
	}
	return list
}
