package subquery

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
)

// Config is what a Cache works with. Set it before the cache is first opened.
type Config struct {
	Store  storage.Queryable // a *store.Store
	Engine *promql.Engine
	// Models must pass the store's writes to Cache.Written. It is charged for the views' memory.
	Models     *live.Registry
	Memory     int64 // bytes that all views may hold
	MaxSamples int64 // that a query may hold
}

// Cache holds the views. It is safe for concurrent use.
type Cache struct {
	Config

	mu      sync.Mutex // guards the views too, with their groups and outputs
	views   map[string]*view
	readers readers
	bytes   int64
	swept   time.Time
	key     []byte // scratch

	sharedMu sync.Mutex
	shared   *sharedPart
}

// view finds the view of a request, or adds it. It needs mu.
func (c *Cache) view(r *Request) *view {
	name := r.Expr.String()
	key := fmt.Sprint(r.Step, r.Lag, r.Lookback, " ", name)
	if v := c.views[key]; v != nil {
		return v
	}
	if c.views == nil {
		c.views, c.readers = map[string]*view{}, readers{}
	}
	expr := plan.Clone(r.Expr)
	v := &view{
		cache: c, key: key, name: name, expr: expr, step: r.Step, lookback: r.Lookback,
		inputs: plan.Inputs(expr, r.Lookback), partition: plan.PartitionOf(expr),
		groups: map[string]*group{}, sessions: map[*Session]struct{}{},
	}
	c.views[key] = v
	c.readers.add(v)
	const overhead, perCharacter = 1 << 10, 40 // of the expression's tree
	v.charge(int64(overhead + perCharacter*len(name)))
	return v
}

// Written takes note of a write to the store, or a deletion.
func (c *Cache) Written(lset labels.Labels, mint, maxt int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.readers.visit(lset, func(v *view) { v.written(lset, mint, maxt) })
}

// dropIdle drops the views and groups that have gone without a query for as long as a model may. It needs mu.
func (c *Cache) dropIdle(now time.Time) {
	const sweepEvery = 10 * time.Minute
	if now.Sub(c.swept) > sweepEvery {
		c.swept = now
		for _, v := range c.views {
			v.dropIdle(now.Add(-live.ModelIdle).UnixNano())
		}
	}
}

// makeRoom brings the views back within the limit after a session. It needs mu. As with the
// models, what is in use keeps its place: only a view that has not been opened since this
// session's own last was gives way. Then the groups that the session has added go again.
func (c *Cache) makeRoom(s *Session) {
	if c.bytes <= c.Memory {
		return
	}
	c.Models.CountEviction()
	unused := max(s.previous, time.Now().Add(-live.GiveWay).UnixNano())
	for _, v := range slices.SortedFunc(maps.Values(c.views), func(a, b *view) int { return cmp.Compare(a.used, b.used) }) {
		if c.bytes > c.Memory && v.used < unused && v != s.view {
			c.drop(v)
		}
	}
	for _, g := range slices.Backward(s.added) {
		if c.bytes > c.Memory {
			g.drop()
		}
	}
	for _, g := range s.view.groups { // they have grown
		if c.bytes > c.Memory {
			g.drop()
		}
	}
	if c.bytes > c.Memory && s.view.groups != nil {
		c.drop(s.view)
	}
}

// drop needs mu. The view's open sessions go on, but leave nothing in it.
func (c *Cache) drop(v *view) {
	delete(c.views, v.key)
	c.readers.remove(v)
	for _, g := range v.groups {
		g.drop()
	}
	v.charge(-v.bytes)
	v.groups = nil
}
