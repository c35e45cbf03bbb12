package server

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

var errEncoding = errors.New("the Content-Encoding is unknown; use gzip, zstd, snappy or identity")

// inflationError is a body that is too large once it is decompressed.
type inflationError struct{ limit int64 }

func (e inflationError) Error() string {
	return fmt.Sprintf("the request body is over the limit of %s once decompressed; send it in smaller requests, or raise --max-decoded-size", FormatBytes(e.limit))
}

// FormatBytes writes a size in the largest unit that keeps it exact.
func FormatBytes(n int64) string {
	unit := "B"
	for _, larger := range []string{"KiB", "MiB", "GiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, larger
	}
	return fmt.Sprintf("%d %s", n, unit)
}

// readBody returns the body as it was sent.
func readBody(r *http.Request) ([]byte, error) {
	const trusted = 1 << 20 // memory that a declared length alone may claim
	body := bytes.NewBuffer(make([]byte, 0, min(max(r.ContentLength, 0), trusted)+bytes.MinRead))
	_, err := body.ReadFrom(r.Body)
	return body.Bytes(), err
}

// decompress undoes the request's Content-Encoding, or else the one given.
func decompress(r *http.Request, body []byte, fallback string, limit int64) ([]byte, error) {
	var stream io.Reader
	switch strings.ToLower(cmp.Or(r.Header.Get("Content-Encoding"), fallback)) {
	case "", "identity":
		if int64(len(body)) > limit {
			return nil, inflationError{limit}
		}
		return body, nil
	case "snappy":
		if size, err := snappy.DecodedLen(body); err == nil && int64(size) > limit {
			return nil, inflationError{limit}
		}
		return snappy.Decode(nil, body)
	case "gzip", "x-gzip":
		reader, err := gzip.NewReader(bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		stream = reader
	case "zstd":
		const usualWindow = 8 << 20 // which encoders declare however little they send
		reader, err := zstd.NewReader(bytes.NewReader(body), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(uint64(max(limit, usualWindow))))
		if err != nil {
			return nil, err
		}
		defer reader.Close()
		stream = reader
	default:
		return nil, errEncoding
	}
	plain, err := io.ReadAll(io.LimitReader(stream, limit+1))
	if int64(len(plain)) > limit || errors.Is(err, zstd.ErrDecoderSizeExceeded) || errors.Is(err, zstd.ErrWindowSizeExceeded) {
		return nil, inflationError{limit}
	}
	return plain, err
}

// refuseBody answers for an error in reading, decompressing or decoding a body.
func refuseBody(w http.ResponseWriter, r *http.Request, err error) {
	if large, ok := errors.AsType[*http.MaxBytesError](err); ok {
		refuse(w, r, http.StatusRequestEntityTooLarge,
			fmt.Sprintf("the request body is over the limit of %s; send it in smaller requests, or raise --max-body-size", FormatBytes(large.Limit)))
		return
	}
	switch {
	case errors.Is(err, errBusy):
		retryLater(w, r, err.Error())
	case errors.As(err, &inflationError{}):
		refuse(w, r, http.StatusRequestEntityTooLarge, err.Error())
	case errors.Is(err, errEncoding):
		refuse(w, r, http.StatusUnsupportedMediaType, err.Error())
	case errors.Is(err, os.ErrDeadlineExceeded):
		refuse(w, r, http.StatusServiceUnavailable, "the request body came too slowly; send it again, or raise --transfer-timeout")
	default:
		refuse(w, r, http.StatusBadRequest, fmt.Sprintf("cannot read the request body, and nothing was stored: %.300s", err.Error()))
	}
}
