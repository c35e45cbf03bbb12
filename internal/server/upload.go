package server

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/server/ingest"
	"github.com/almanac/almanac/internal/server/ui"
)

const (
	// tableGrowth allows for a copy of a file's text in UTF-8, and one in cells.
	tableGrowth = 2
	// uploadSampleBytes is the store's 56 for a sample, twice while their slice grows, and its log entry.
	uploadSampleBytes = 150
)

// upload takes a file from the web page, to preview or to store.
func (wr *writer) upload(w http.ResponseWriter, r *http.Request) {
	file, err := wr.limiter.acquire(r)
	if err != nil {
		refuseBody(w, r, err)
		return
	}
	defer wr.limiter.release()

	form := r.URL.Query()
	if file, err = unpack(r, file, wr.cfg.Limits); err != nil {
		refuseBody(w, r, err)
		return
	}
	form.Set("name", strings.TrimSuffix(form.Get("name"), ".gz"))
	to := &meteredAppendable{Appendable: wr.cfg.Store, meter: newMeter(r.Context(), wr.cfg.Limits)}
	receipt, err := ui.Upload(r.Context(), to, form, file)
	if to.meter.err != nil {
		refuseBody(w, r, to.meter.err)
		return
	}
	if err != nil {
		refuse(w, r, ui.Status(err), err.Error())
		return
	}
	if form.Get("store") == "1" {
		wr.count(fileUpload, ingest.Tally{Floats: receipt.Samples})
	}
	writeJSON(w, http.StatusOK, receipt)
}

// unpack undoes gzip, holds what a file unpacks to within the limit, and reserves the memory
// for reading it.
func unpack(r *http.Request, file []byte, limits Limits) ([]byte, error) {
	const gzipMagic = "\x1f\x8b"
	encoding := ""
	if bytes.HasPrefix(file, []byte(gzipMagic)) {
		encoding = "gzip"
	}
	file, err := decompress(r, file, encoding, limits)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(file, []byte(gzipMagic)) {
		return nil, errors.New("the file is compressed twice; unpack it first")
	}
	limit, unpacked := limits.DecodedBytes, int64(len(file))
	// A workbook is a zip archive, whose reader holds each part to its declared size.
	if archive, _ := zip.NewReader(bytes.NewReader(file), int64(len(file))); archive != nil {
		room := uint64(limit)
		for _, part := range archive.File {
			if part.UncompressedSize64 > room {
				return nil, inflationError{limit}
			}
			room -= part.UncompressedSize64
		}
		unpacked = limit - int64(room)
	}
	return file, reserve(r.Context(), tableGrowth*unpacked, limits)
}

// meteredAppendable reserves memory for the samples of an upload, which are committed at once.
type meteredAppendable struct {
	storage.Appendable
	meter *meter
}

func (m *meteredAppendable) Appender(ctx context.Context) storage.Appender {
	return meteredAppender{m.Appendable.Appender(ctx), m.meter}
}

type meteredAppender struct {
	storage.Appender
	meter *meter
}

func (m meteredAppender) Append(ref storage.SeriesRef, lset labels.Labels, t int64, v float64) (storage.SeriesRef, error) {
	if err := m.meter.add(uploadSampleBytes); err != nil {
		return 0, err
	}
	return m.Appender.Append(ref, lset, t, v)
}
