package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/golang/snappy"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/prompb"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/storage/remote"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/server"
)

// maxWriteBytes keeps a request well inside the server's limit.
const maxWriteBytes = 4 << 20

// Append implements [Database] by remote write. Many samples may take several
// requests, so after an error some may be stored.
func (r *Remote) Append(ctx context.Context, samples ...almanac.Sample) error {
	var request prompb.WriteRequest
	size := 0
	builder := labels.NewBuilder(labels.EmptyLabels())
	for i, s := range samples {
		builder.Reset(labels.FromMap(s.Labels))
		series := prompb.TimeSeries{
			Labels:  prompb.FromLabels(builder.Set(model.MetricNameLabel, s.Metric).Labels(), nil),
			Samples: []prompb.Sample{{Timestamp: s.Time.UnixMilli(), Value: s.Value}},
		}
		request.Timeseries = append(request.Timeseries, series)
		size += series.Size()
		if size < maxWriteBytes && i < len(samples)-1 {
			continue
		}
		if _, err := r.postProto(ctx, "/api/v1/write", &request, http.StatusNoContent); err != nil {
			return err
		}
		request.Timeseries, size = request.Timeseries[:0], 0
	}
	return nil
}

// Stream implements [Database] by streamed remote read.
func (r *Remote) Stream(ctx context.Context, mint, maxt int64, matchers []*labels.Matcher, visit func(storage.Series) error) error {
	query, err := remote.ToQuery(mint, maxt, matchers, nil)
	if err != nil {
		return err
	}
	body, err := (&prompb.ReadRequest{
		Queries:               []*prompb.Query{query},
		AcceptedResponseTypes: []prompb.ReadRequest_ResponseType{prompb.ReadRequest_STREAMED_XOR_CHUNKS},
	}).Marshal()
	if err != nil {
		return err
	}
	response, err := r.stream(ctx, "/api/v1/read", protoHeader(), snappy.Encode(nil, body), "application/x-streamed-protobuf")
	if err != nil {
		return err
	}
	answer := response.Body
	defer answer.Close()
	const maxFrameBytes = 64 << 20
	frames := remote.NewChunkedReader(answer, maxFrameBytes, nil)
	set := remote.NewChunkedSeriesSet(frames, answer, mint, maxt, func(error) {})
	if err = each(ctx, set, visit); err != nil && set.Err() != nil {
		return brokeOff(err)
	}
	return err
}

// Backup implements [Database].
func (r *Remote) Backup(ctx context.Context, w io.Writer) error {
	response, err := r.stream(ctx, "/api/v1/admin/backup", http.Header{}, nil, "application/octet-stream")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	lost := response.Header.Get(server.IncompleteHeader)
	if told, ok := w.(interface{ Incomplete(error) }); ok && lost != "" {
		told.Incomplete(fmt.Errorf("the server says %.2000q", lost))
	}
	if _, err = io.Copy(w, response.Body); errors.Is(err, io.ErrUnexpectedEOF) {
		return brokeOff(err)
	}
	return err
}

func brokeOff(cause error) error {
	return fmt.Errorf("the server's answer broke off (%w); its log may say why", cause)
}

func (r *Remote) postProto(ctx context.Context, path string, message interface{ Marshal() ([]byte, error) }, want int) ([]byte, error) {
	body, err := message.Marshal()
	if err != nil {
		return nil, err
	}
	return r.post(ctx, path, protoHeader(), snappy.Encode(nil, body), want)
}

func protoHeader() http.Header {
	return http.Header{
		"Content-Type":                      {"application/x-protobuf"},
		"Content-Encoding":                  {"snappy"},
		"X-Prometheus-Remote-Write-Version": {"0.1.0"},
		"X-Prometheus-Remote-Read-Version":  {"0.1.0"},
	}
}
