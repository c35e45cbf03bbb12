package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac"
)

// Query implements [Database].
func (r *Remote) Query(ctx context.Context, expr string, t time.Time) (almanac.Result, error) {
	return r.query(ctx, "/api/v1/query", url.Values{"query": {expr}, "time": {formatTime(t)}})
}

// QueryRange implements [Database].
func (r *Remote) QueryRange(ctx context.Context, expr string, start, end time.Time, step time.Duration) (almanac.Result, error) {
	return r.query(ctx, "/api/v1/query_range", url.Values{
		"query": {expr}, "start": {formatTime(start)}, "end": {formatTime(end)},
		"step": {fmt.Sprintf("%dms", step.Milliseconds())},
	})
}

// LabelNames implements [Database].
func (r *Remote) LabelNames(ctx context.Context, matchers ...*labels.Matcher) ([]string, error) {
	selector := &parser.VectorSelector{LabelMatchers: matchers}
	answer, err := r.postForm(ctx, "/api/v1/labels", url.Values{"match[]": {selector.String()}})
	if err != nil {
		return nil, err
	}
	var response struct{ Data []string }
	if err := json.Unmarshal(answer, &response); err != nil {
		return nil, r.notAlmanac(err)
	}
	return response.Data, nil
}

func (r *Remote) postForm(ctx context.Context, path string, form url.Values) ([]byte, error) {
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	return r.post(ctx, path, header, []byte(form.Encode()), http.StatusOK)
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func (r *Remote) query(ctx context.Context, path string, form url.Values) (almanac.Result, error) {
	answer, err := r.postForm(ctx, path, form)
	if err != nil {
		return almanac.Result{}, err
	}
	var response struct {
		Data struct {
			ResultType string
			Result     json.RawMessage
		}
		Warnings, Infos []string
	}
	if err := json.Unmarshal(answer, &response); err != nil {
		return almanac.Result{}, r.notAlmanac(err)
	}
	var all []wireSeries
	switch response.Data.ResultType {
	case "vector", "matrix":
		err = json.Unmarshal(response.Data.Result, &all)
	case "scalar":
		all = []wireSeries{{Metric: map[string]string{}}}
		err = json.Unmarshal(response.Data.Result, &all[0].Value)
	case "string":
		return almanac.Result{}, errors.New("the expression gives a string; write one that gives numbers")
	default:
		err = fmt.Errorf("the type of result is %q", response.Data.ResultType)
	}
	if err != nil {
		return almanac.Result{}, r.notAlmanac(err)
	}
	result := almanac.Result{Warnings: append(response.Warnings, response.Infos...)}
	for _, s := range all {
		s.addTo(&result)
	}
	return result, nil
}

// wireSeries is an element of a vector, which has Value, or of a matrix.
type wireSeries struct {
	Metric                map[string]string
	Value                 *model.SamplePair
	Values                []model.SamplePair
	Histogram, Histograms json.RawMessage
}

func (s wireSeries) addTo(result *almanac.Result) {
	if s.Histogram != nil || s.Histograms != nil {
		result.Warnings = append(result.Warnings, histogramWarning(labels.FromMap(s.Metric)))
	}
	if s.Value != nil {
		s.Values = append(s.Values, *s.Value)
	}
	series := almanac.Series{Labels: s.Metric}
	for _, p := range s.Values {
		series.Points = append(series.Points, almanac.Point{Time: p.Timestamp.Time().UTC(), Value: float64(p.Value)})
	}
	if len(series.Points) > 0 {
		result.Series = append(result.Series, series)
	}
}
