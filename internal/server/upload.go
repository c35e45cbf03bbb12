package server

import (
	"archive/zip"
	"bytes"
	"errors"
	"net/http"
	"strings"

	"github.com/almanac/almanac/internal/server/ingest"
	"github.com/almanac/almanac/internal/server/ui"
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
	if file, err = unpack(r, file, wr.cfg.Limits.DecodedBytes); err != nil {
		refuseBody(w, r, err)
		return
	}
	form.Set("name", strings.TrimSuffix(form.Get("name"), ".gz"))
	receipt, err := ui.Upload(r.Context(), wr.cfg.Store, form, file)
	if err != nil {
		refuse(w, r, ui.Status(err), err.Error())
		return
	}
	if form.Get("store") == "1" {
		wr.count(fileUpload, ingest.Tally{Floats: receipt.Samples})
	}
	writeJSON(w, http.StatusOK, receipt)
}

// unpack undoes gzip, and holds what a file unpacks to within limit.
func unpack(r *http.Request, file []byte, limit int64) ([]byte, error) {
	const gzipMagic = "\x1f\x8b"
	encoding := ""
	if bytes.HasPrefix(file, []byte(gzipMagic)) {
		encoding = "gzip"
	}
	file, err := decompress(r, file, encoding, limit)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(file, []byte(gzipMagic)) {
		return nil, errors.New("the file is compressed twice; unpack it first")
	}
	// A workbook is a zip archive, whose reader holds each part to its declared size.
	if archive, _ := zip.NewReader(bytes.NewReader(file), int64(len(file))); archive != nil {
		room := uint64(limit)
		for _, part := range archive.File {
			if part.UncompressedSize64 > room {
				return nil, inflationError{limit}
			}
			room -= part.UncompressedSize64
		}
	}
	return file, nil
}
