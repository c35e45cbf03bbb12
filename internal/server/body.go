package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/almanac/almanac/internal/engine/budget"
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

// decompress undoes the request's Content-Encoding, or else the one given. It reserves the
// memory of the result first.
func decompress(r *http.Request, body []byte, fallback string, limits Limits) ([]byte, error) {
	limit := limits.DecodedBytes
	switch strings.ToLower(cmp.Or(r.Header.Get("Content-Encoding"), fallback)) {
	case "", "identity":
		if int64(len(body)) > limit {
			return nil, inflationError{limit}
		}
		return body, nil
	case "snappy":
		size, err := snappy.DecodedLen(body)
		if err != nil {
			return nil, err
		}
		if int64(size) > limit {
			return nil, inflationError{limit}
		}
		if err := reserve(r.Context(), int64(size), limits); err != nil {
			return nil, err
		}
		return snappy.Decode(nil, body)
	case "gzip", "x-gzip":
		return inflate(r.Context(), &gzip.Reader{}, body, limits)
	case "zstd":
		const usualWindow = 8 << 20 // which encoders declare however little they send
		mostWindow := max(limit, usualWindow)
		var header zstd.Header
		_ = header.Decode(body) // the reader reports a bad one
		window := min(max(header.WindowSize, header.FrameContentSize), uint64(mostWindow))
		if err := reserve(r.Context(), int64(window), limits); err != nil {
			return nil, err
		}
		reader, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(uint64(mostWindow)))
		if err != nil {
			return nil, err
		}
		defer reader.Close()
		plain, err := inflate(r.Context(), reader, body, limits)
		if errors.Is(err, zstd.ErrDecoderSizeExceeded) || errors.Is(err, zstd.ErrWindowSizeExceeded) {
			return nil, inflationError{limit}
		}
		return plain, err
	}
	return nil, errEncoding
}

// decompressor is a reader of gzip or zstd.
type decompressor interface {
	io.Reader
	Reset(io.Reader) error
}

// inflate reads a large body twice: to learn its size, and then into just that much memory.
func inflate(ctx context.Context, stream decompressor, body []byte, limits Limits) ([]byte, error) {
	const readOnce = 256 << 10 // holds a batch of Telegraf's default 1,000 lines
	if err := stream.Reset(bytes.NewReader(body)); err != nil {
		return nil, err
	}
	bounded := io.LimitReader(stream, limits.DecodedBytes+1)
	start, err := io.ReadAll(io.LimitReader(bounded, readOnce))
	var rest int64
	if err == nil && len(start) == readOnce {
		rest, err = io.Copy(io.Discard, bounded)
	}
	size := int64(len(start)) + rest
	if size > limits.DecodedBytes {
		return nil, inflationError{limits.DecodedBytes}
	}
	if err != nil {
		return nil, err
	}
	if err := reserve(ctx, size, limits); err != nil {
		return nil, err
	}
	if rest == 0 {
		return start, nil
	}
	if err := stream.Reset(bytes.NewReader(body)); err != nil {
		return nil, err
	}
	plain := make([]byte, size)
	_, err = io.ReadFull(stream, plain)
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
	case isBusy(err):
		retryLater(w, r, err.Error())
	case errors.Is(err, budget.ErrTooLarge):
		refuse(w, r, http.StatusRequestEntityTooLarge, budget.ErrTooLarge.Error()+"; send it in smaller requests, or raise --memory")
	case errors.As(err, &inflationError{}):
		refuse(w, r, http.StatusRequestEntityTooLarge, err.Error())
	case errors.Is(err, errEncoding):
		refuse(w, r, http.StatusUnsupportedMediaType, err.Error())
	case errors.Is(err, os.ErrDeadlineExceeded):
		retryLater(w, r, "the request body came too slowly; send it again, or raise --transfer-timeout")
	default:
		refuse(w, r, http.StatusBadRequest, fmt.Sprintf("cannot read the request body, and nothing was stored: %.300s", err.Error()))
	}
}
