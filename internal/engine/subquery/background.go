package subquery

import (
	"context"
	"time"

	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// sharedPart is the part that the workers last read. A group's outputs are queued for their
// fits together, and would otherwise each have the whole group evaluated.
type sharedPart struct {
	*part
	users int
	timer *time.Timer // closes the session once the part is idle
}

// sharedFor is how long a shared part waits for the next of its outputs.
const sharedFor = 2 * time.Second

// Open implements live.Derived.
func (o *output) Open(ctx context.Context, end int64) (_ live.Series, done func(), ok bool) {
	c := o.group.view.cache
	c.sharedMu.Lock()
	defer c.sharedMu.Unlock()
	shared := c.shared
	i, ok := shared.serves(o, end)
	if !ok {
		shared = &sharedPart{part: o.group.newPart(end)}
		if i, ok = shared.serves(o, end); !ok {
			shared.session.Close()
			return live.Series{}, nil, false
		}
		if len(shared.series) == 1 {
			return shared.live(ctx, i), func() { shared.session.Close() }, true
		}
		c.shared = shared
	}
	shared.users++
	return shared.live(ctx, i), func() { c.release(shared) }, true
}

// serves finds an output in the part, if that has all the steps up to end.
func (s *sharedPart) serves(o *output, end int64) (int, bool) {
	if s == nil || s.group != o.group || plan.Aligned(s.session.Last+1, end, s.session.Step).Len() > 0 {
		return 0, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	i, ok := s.find(o.labels)
	return i, ok && s.series[i].output == o
}

// newPart starts a session for the group's outputs up to end, with no points at hand.
func (g *group) newPart(end int64) *part {
	v, c := g.view, g.view.cache
	admit := func(n int64) error {
		if n > c.MaxSamples {
			return promql.ErrTooManySamples("a fit in the background")
		}
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	s := v.newSession(Request{Step: v.step, From: end, First: end, Last: end, Admit: admit})
	p := &part{session: s, group: g, listed: slot.Span{From: end + 1, To: end + 1}}
	for _, o := range g.outputs {
		p.member = o.labels
		p.series = append(p.series, partSeries{points{labels: o.labels, since: end + 1}, o})
	}
	return p
}

func (c *Cache) release(shared *sharedPart) {
	c.sharedMu.Lock()
	defer c.sharedMu.Unlock()
	shared.users--
	if shared != c.shared {
		c.closeIfIdle(shared)
	} else if shared.timer != nil {
		shared.timer.Reset(sharedFor)
	} else {
		shared.timer = time.AfterFunc(sharedFor, func() {
			c.sharedMu.Lock()
			defer c.sharedMu.Unlock()
			c.closeIfIdle(shared)
		})
	}
}

// closeIfIdle needs sharedMu.
func (c *Cache) closeIfIdle(shared *sharedPart) {
	if shared.users > 0 {
		return
	}
	shared.session.Close()
	if c.shared == shared {
		c.shared = nil
	}
}
