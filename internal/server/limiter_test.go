package server

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBodiesThatWaitShareBoundedRoom(t *testing.T) {
	const size = 1 << 20
	limits := DefaultLimits()
	limits.BodyBytes, limits.ConcurrentWrites = size, 2
	limiter := newWriteLimiter(limits)
	request := func(body io.Reader, length int64) *http.Request {
		r := httptest.NewRequest(http.MethodPost, "/write", body)
		r.ContentLength, r.Body = length, http.MaxBytesReader(nil, r.Body, size)
		return r
	}
	text := strings.Repeat("0123456789abcdef", size/16)
	passes := func(text string, length int64) {
		body, err := limiter.acquire(request(strings.NewReader(text), length))
		require.NoError(t, err)
		require.True(t, text == string(body))
		limiter.release()
	}

	var senders []*io.PipeWriter
	ended := make(chan error)
	send := func(w io.Writer, text string) {
		_, err := io.WriteString(w, text)
		require.NoError(t, err)
	}
	for range 2 {
		r, w := io.Pipe()
		senders = append(senders, w)
		go func() {
			_, err := limiter.acquire(request(r, size))
			ended <- err
		}()
		send(w, "m")
	}
	passes(text, size) // senders that stall hold no turn, and little room

	for _, w := range senders {
		send(w, text[:size-2])
	}
	refused := strings.NewReader(text)
	_, err := limiter.acquire(request(refused, size))
	require.ErrorIs(t, err, errBusy)
	require.Zero(t, refused.Len(), "the client must get to read the answer")

	for _, w := range senders {
		w.CloseWithError(io.ErrUnexpectedEOF)
		require.ErrorIs(t, <-ended, io.ErrUnexpectedEOF)
	}
	for _, n := range []int{0, 1, 64 << 10, 64<<10 + 1, size} {
		passes(text[:n], int64(n))
		passes(text[:n], -1)
	}
	_, err = limiter.acquire(request(strings.NewReader(text+"x"), -1))
	require.ErrorAs(t, err, new(*http.MaxBytesError))
	require.True(t, limiter.room.TryAcquire(2*size), "all the room is given back")
}
