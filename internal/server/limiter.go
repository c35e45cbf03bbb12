package server

import (
	"context"
	"errors"
	"io"
	"math"
	"net/http"

	"golang.org/x/sync/semaphore"

	"github.com/almanac/almanac/internal/engine/budget"
)

var errBusy = errors.New("too many writes are in progress; send it again, or raise --max-concurrent-writes")

// writeLimiter bounds the number of writes. Only ConcurrentWrites are decoded at once, and
// each of those holds a turn. A slow sender must not hold one, so a body is read first. Until
// its turn it takes bytes from room, which has enough for ConcurrentWrites bodies of the
// largest size.
type writeLimiter struct {
	limits        Limits
	running, room *semaphore.Weighted
}

func newWriteLimiter(limits Limits) *writeLimiter {
	count := int64(limits.ConcurrentWrites)
	room := min(limits.BodyBytes, math.MaxInt64/count) * count
	return &writeLimiter{limits, semaphore.NewWeighted(count), semaphore.NewWeighted(room)}
}

// acquire reads a request's body, and waits for a turn. Unless it fails, the caller
// must call release. The error is errBusy if there is no room, or no turn in time, or else
// that of reserve.
func (l *writeLimiter) acquire(r *http.Request) ([]byte, error) {
	body, taken, err := l.read(r)
	if isBusy(err) || errors.Is(err, budget.ErrTooLarge) {
		budget.From(r.Context()).Give(taken)
		l.room.Release(taken)
		// A client that is cut off while it sends may never see the answer.
		_, _ = io.Copy(io.Discard, r.Body)
		return nil, err
	}
	defer l.room.Release(taken)
	if err != nil {
		return nil, err
	}
	wait, cancel := context.WithTimeout(r.Context(), l.limits.TransferTimeout)
	defer cancel()
	if l.running.Acquire(wait, 1) != nil {
		return nil, errBusy
	}
	return body, nil
}

func (l *writeLimiter) release() { l.running.Release(1) }

// read takes room as the body arrives, so that a declared length alone claims little.
// It never waits for room: bodies that are half read would wait for one another.
func (l *writeLimiter) read(r *http.Request) (body []byte, taken int64, err error) {
	const firstPart = 64 << 10
	most := l.limits.BodyBytes
	if r.ContentLength >= 0 {
		most = min(most, r.ContentLength)
	}
	for err == nil {
		if len(body) == cap(body) {
			size := min(max(2*taken, firstPart), most)
			if !l.room.TryAcquire(size - taken) {
				return nil, taken, errBusy
			}
			if err := reserve(r.Context(), size-taken, l.limits); err != nil {
				l.room.Release(size - taken)
				return nil, taken, err
			}
			// The spare byte lets a read find the end. Past most, r.Body fails instead of filling it.
			body, taken = append(make([]byte, 0, size+1), body...), size
		}
		var n int
		n, err = r.Body.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return body, taken, err
}
