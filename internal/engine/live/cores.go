package live

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
)

// BackgroundRank is that of the fits which no query waits for.
const BackgroundRank = math.MaxInt64

// cores lets only as many fits run as there are cores. The rest wait, and the one with the
// lowest rank goes next. However many queries are fitting, the others then find the
// scheduler's queue short.
type cores struct {
	mu      sync.Mutex
	free    int
	waiting []*fitRequest // by rank, and then by arrival
}

type fitRequest struct {
	rank    int64
	granted chan struct{}
}

// acquire waits for a core. Unless it fails, release must follow.
func (c *cores) acquire(ctx context.Context, rank int64) error {
	request := c.ask(rank)
	if request == nil {
		return nil
	}
	select {
	case <-request.granted:
		return nil
	case <-ctx.Done():
	}
	if !c.withdraw(request) {
		c.release()
	}
	return ctx.Err()
}

// ask takes a free core and returns nil, or else joins the queue.
func (c *cores) ask(rank int64) *fitRequest {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.free > 0 {
		c.free--
		return nil
	}
	request := &fitRequest{rank, make(chan struct{})}
	after, _ := slices.BinarySearchFunc(c.waiting, rank, func(other *fitRequest, rank int64) int {
		return cmp.Or(cmp.Compare(other.rank, rank), -1)
	})
	c.waiting = slices.Insert(c.waiting, after, request)
	return request
}

// withdraw reports false if the request has been granted already.
func (c *cores) withdraw(request *fitRequest) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.Index(c.waiting, request)
	if i >= 0 {
		c.waiting = slices.Delete(c.waiting, i, i+1)
	}
	return i >= 0
}

func (c *cores) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting) == 0 {
		c.free++
		return
	}
	close(c.waiting[0].granted)
	c.waiting = slices.Delete(c.waiting, 0, 1)
}
