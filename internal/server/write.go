package server

import (
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/internal/format/lineproto"
	"github.com/almanac/almanac/internal/server/ingest"
	"github.com/almanac/almanac/store"
)

// protocol is a value of the label "protocol" on the metrics of writes.
type protocol string

const (
	remoteWrite    protocol = "remote_write"
	otlp           protocol = "otlp"
	lineProtocol   protocol = "line_protocol"
	fileUpload     protocol = "upload"
	weatherStation protocol = "station"
)

// writer answers the routes that store samples.
type writer struct {
	cfg       Config
	limiter   *writeLimiter
	clocks    ingest.Clocks
	resources *ingest.Resources

	stored, refused, skipped *prometheus.CounterVec
	logRefusal, logFailure   rate.Sometimes
	// logWarning is kept for each protocol, so that one that warns often hides no other.
	logWarning map[protocol]*rate.Sometimes
}

func newWriter(cfg Config) *writer {
	counter := func(name, help string, label string) *prometheus.CounterVec {
		return promauto.With(cfg.Registry).NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	wr := &writer{
		cfg:        cfg,
		limiter:    newWriteLimiter(cfg.Limits),
		resources:  ingest.NewResources(cfg.Store, cfg.OTLPPromote),
		stored:     counter("almanac_ingest_samples_total", "Samples stored from write requests.", "protocol"),
		refused:    counter("almanac_ingest_refused_total", "Samples, lines and unreadable bodies refused for a permanent fault.", "protocol"),
		skipped:    counter("almanac_ingest_skipped_total", "Parts of write requests that were accepted and are not kept.", "reason"),
		logRefusal: rate.Sometimes{Interval: 10 * time.Second},
		logWarning: map[protocol]*rate.Sometimes{},
		logFailure: rate.Sometimes{Interval: 10 * time.Second},
	}
	// Counters that start at zero let rate() see their first increase.
	for _, p := range []protocol{remoteWrite, otlp, lineProtocol, fileUpload, weatherStation} {
		wr.count(p, ingest.Tally{})
		wr.logWarning[p] = &rate.Sometimes{Interval: time.Minute}
	}
	return wr
}

func (wr *writer) count(p protocol, tally ingest.Tally) {
	wr.stored.WithLabelValues(string(p)).Add(float64(tally.Floats + tally.Histograms))
	wr.refused.WithLabelValues(string(p)).Add(float64(tally.Refused))
	wr.skipped.WithLabelValues("exemplar").Add(float64(tally.Exemplars))
	wr.skipped.WithLabelValues("string_field").Add(float64(tally.Strings))
	wr.skipped.WithLabelValues("same_millisecond").Add(float64(tally.Replaced))
	wr.skipped.WithLabelValues("missing_value").Add(float64(tally.Missing))
	wr.skipped.WithLabelValues("station_time").Add(float64(tally.WrongTimes))
}

// format is how the body of a write is read.
type format struct {
	fill   func(*ingest.Batch, []byte) error
	memory func([]byte) int64 // that fill takes
}

// store reads a request and commits its good samples. If it returns no
// batch, it has answered; otherwise the caller must report the batch's fault.
func (wr *writer) store(w http.ResponseWriter, r *http.Request, p protocol, f format) *ingest.Batch {
	unreadable := func(err error) *ingest.Batch {
		if !isBusy(err) { // which is no permanent fault
			wr.count(p, ingest.Tally{Refused: 1})
			wr.noteRefusal(r, err)
		}
		refuseBody(w, r, err)
		return nil
	}
	body, err := wr.limiter.acquire(r)
	if err != nil {
		return unreadable(err)
	}
	defer wr.limiter.release()

	encoding := ""
	if p == remoteWrite {
		encoding = "snappy"
	}
	if body, err = decompress(r, body, encoding, wr.cfg.Limits); err != nil {
		return unreadable(err)
	}
	if err := reserve(r.Context(), f.memory(body), wr.cfg.Limits); err != nil {
		return unreadable(err)
	}
	batch := ingest.NewBatch(r.Context(), wr.cfg.Store, wr.cfg.Limits.LabelBytes)
	defer batch.Close()
	if err := f.fill(batch, body); err != nil {
		return unreadable(err)
	}
	if err = batch.Commit(); err == nil {
		err = wr.cfg.Store.SetMetadata(batch.Families)
		if errors.Is(err, store.ErrLimit) {
			batch.RefuseMetadata(err)
			err = nil
		}
	}
	if err != nil {
		if r.Context().Err() == nil {
			wr.logFailure.Do(func() { wr.cfg.Logger.Error("cannot store a write", "path", r.URL.Path, "err", err) })
		}
		retryLater(w, r, fmt.Sprintf("cannot store the samples: %v; send them again", err))
		return nil
	}
	wr.count(p, batch.Tally)
	if fault := batch.Fault(); fault != nil {
		wr.noteRefusal(r, fault)
	}
	if len(batch.Warnings) > 0 {
		wr.logWarning[p].Do(func() {
			wr.cfg.Logger.Warn("stored samples with a warning", "path", r.URL.Path, "from", r.RemoteAddr, "warning", strings.Join(batch.Warnings, " | "))
		})
	}
	return batch
}

func (wr *writer) noteRefusal(r *http.Request, err error) {
	wr.logRefusal.Do(func() { wr.cfg.Logger.Warn("refused samples", "path", r.URL.Path, "from", r.RemoteAddr, "err", err) })
}

// retryLater answers 503, the one status that every protocol's clients retry.
func retryLater(w http.ResponseWriter, r *http.Request, message string) {
	w.Header().Set("Retry-After", "5")
	refuse(w, r, http.StatusServiceUnavailable, message)
}

// acknowledge answers for a committed batch.
func acknowledge(w http.ResponseWriter, r *http.Request, batch *ingest.Batch) {
	if fault := batch.Fault(); fault != nil {
		refuse(w, r, http.StatusBadRequest, fault.Error())
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (wr *writer) remoteWrite(w http.ResponseWriter, r *http.Request) {
	f := format{(*ingest.Batch).RemoteWrite1, ingest.RemoteWrite1Memory}
	contentType := r.Header.Get("Content-Type")
	name, parameters, _ := mime.ParseMediaType(contentType)
	switch message := parameters["proto"]; {
	case contentType == "" || name == protoType && (message == "" || message == "prometheus.WriteRequest"):
	case name == protoType && message == "io.prometheus.write.v2.Request":
		f = format{(*ingest.Batch).RemoteWrite2, ingest.RemoteWrite2Memory}
	default:
		refuse(w, r, http.StatusUnsupportedMediaType,
			"remote write takes the Content-Type application/x-protobuf, with ;proto=io.prometheus.write.v2.Request for version 2.0; send line protocol to /write")
		return
	}
	batch := wr.store(w, r, remoteWrite, f)
	if batch == nil {
		return
	}
	w.Header().Set("X-Prometheus-Remote-Write-Samples-Written", strconv.Itoa(batch.Floats))
	w.Header().Set("X-Prometheus-Remote-Write-Histograms-Written", strconv.Itoa(batch.Histograms))
	w.Header().Set("X-Prometheus-Remote-Write-Exemplars-Written", "0")
	acknowledge(w, r, batch)
}

func (wr *writer) lines(w http.ResponseWriter, r *http.Request) {
	w.Header().Set(influxVersionHeader, influxVersion)
	unit, err := lineproto.ParsePrecision(r.URL.Query().Get("precision"))
	if err != nil {
		wr.count(lineProtocol, ingest.Tally{Refused: 1})
		refuse(w, r, http.StatusBadRequest, err.Error())
		return
	}
	now := time.Now()
	fill := func(b *ingest.Batch, body []byte) error {
		b.Lines(body, unit, now)
		return nil
	}
	batch := wr.store(w, r, lineProtocol, format{fill, ingest.LinesMemory})
	if batch == nil {
		return
	}
	if batch.Strings > 0 {
		w.Header().Set("X-Almanac-Skipped-String-Fields", strconv.Itoa(batch.Strings))
	}
	acknowledge(w, r, batch)
}

func (wr *writer) otlp(w http.ResponseWriter, r *http.Request) {
	f := format{func(b *ingest.Batch, body []byte) error { return b.OTLPProto(body, wr.resources) }, ingest.OTLPProtoMemory}
	encode := pmetricotlp.ExportResponse.MarshalProto
	switch mediaType(r) {
	case protoType:
	case jsonType:
		f = format{func(b *ingest.Batch, body []byte) error { return b.OTLPJSON(body, wr.resources) }, ingest.OTLPJSONMemory}
		encode = pmetricotlp.ExportResponse.MarshalJSON
	default:
		refuse(w, r, http.StatusUnsupportedMediaType, "OTLP takes the Content-Type application/x-protobuf or application/json")
		return
	}
	batch := wr.store(w, r, otlp, f)
	if batch == nil {
		return
	}
	messages := batch.Warnings
	if fault := batch.Fault(); fault != nil {
		if !batch.SomePoints {
			refuse(w, r, http.StatusBadRequest, fault.Error())
			return
		}
		messages = append([]string{fault.Error()}, messages...)
	}
	response := pmetricotlp.NewExportResponse()
	if len(messages) > 0 {
		response.PartialSuccess().SetRejectedDataPoints(int64(batch.Refused))
		response.PartialSuccess().SetErrorMessage(strings.ToValidUTF8(strings.Join(messages, " | "), "\ufffd"))
	}
	body, err := encode(response)
	if err != nil {
		refuse(w, r, http.StatusInternalServerError, err.Error())
		return
	}
	write(w, http.StatusOK, mediaType(r), body)
}
