package subquery

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/engine/staleness"
	"github.com/almanac/almanac/internal/model/slot"
)

// Request is a call's need for a subquery.
type Request struct {
	Expr     parser.Expr // it must be plan.Repeatable
	Step     int64
	Lag      int64 // as in live.Job; each has a view of its own
	Lookback time.Duration
	// The series with a point from From to Last are wanted. The call's data ends at times
	// from First to Last.
	From, First, Last int64
	// Tail is how far before a series' last point its live model is expected to read next time.
	Tail int64
	// Admit refuses to hold n points if they are too many.
	Admit func(n int64) error
}

// Group is the series of one group, with the stored series behind them.
type Group struct {
	Series []pushdown.Series
	// Inputs holds the stored series of each of plan.Inputs.
	Inputs [][]storage.Series
	Points int // that the series hold in memory
}

// Session is one call's use of a view. Next is safe for concurrent use.
type Session struct {
	Request
	view *view
	tail int64
	// changed holds what was written to each group since the session began. The cache's mu guards it.
	changed map[*group]slot.Span
	// added are the groups that the view had nothing of. The cache's mu guards it.
	added    []*group
	previous int64 // when the view was last opened, in Unix nanoseconds

	mu        sync.Mutex
	parts     []*part // that Next has yet to give
	notes     annotations.Annotations
	evaluated bool
}

// maxTailSteps bounds the points that are kept of an output. A model whose slots or offset
// span more has the rest evaluated again at each query.
const maxTailSteps = 512

// streamedPerHeld is how many times Config.MaxSamples a subquery may have in all, as it is
// never held at once. By default that is 50,000 series of four weeks at one-minute steps,
// which take some minutes to evaluate.
const streamedPerHeld = 50

// Open starts a session, which must be closed. It sees every write that was acknowledged before.
func (c *Cache) Open(ctx context.Context, r Request) (*Session, error) {
	c.Models.Deliver()
	s := c.open(r)
	opened := false
	defer func() {
		if !opened {
			s.Close()
		}
	}()
	if err := s.list(ctx); err != nil {
		return nil, err
	}
	if plan.Aligned(r.From, r.Last, r.Step).Len()/streamedPerHeld*int64(len(s.parts)) > c.MaxSamples {
		return nil, promql.ErrTooManySamples("a subquery")
	}
	opened = true
	return s, nil
}

func (c *Cache) open(r Request) *Session {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := c.view(&r)
	previous := v.used
	v.used = time.Now().UnixNano()
	v.tail.Ask(min(r.Tail, maxTailSteps*r.Step), v.used)
	// Requests with small offsets take turns, and each must leave what the others list. Tail holds the offset.
	v.span.Ask(r.Last-r.From+r.Tail, v.used)
	s := v.newSession(r)
	s.previous = previous
	return s
}

// newSession needs the cache's mu.
func (v *view) newSession(r Request) *Session {
	s := &Session{Request: r, view: v, tail: v.tail.Value, changed: map[*group]slot.Span{}}
	v.sessions[s] = struct{}{}
	return s
}

// list makes a part for each group that has samples which could give a wanted point.
func (s *Session) list(ctx context.Context) error {
	v := s.view
	byKey := map[string]*part{}
	if v.partition.IsSingle() {
		s.add(byKey, 0, nil)
	}
	for i, in := range v.inputs {
		found, err := v.selectInputs(ctx, in.Matchers, s.From-staleness.Reads(in), s.Last-in.Offset)
		if err != nil {
			return err
		}
		// The lock is released now and then, as writes and other queries wait for it.
		for len(found) > 0 {
			n := min(len(found), batchInputs)
			s.add(byKey, i, found[:n])
			found = found[n:]
		}
	}
	return nil
}

// add puts the series of one input in their parts. Without any, it adds the part of the empty key.
func (s *Session) add(byKey map[string]*part, input int, found []storage.Series) {
	v, c := s.view, s.view.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	partOf := func(lset labels.Labels) *part {
		c.key = v.partition.Key(c.key, lset)
		p := byKey[string(c.key)]
		if p == nil {
			p = &part{session: s, group: v.group(c.key), member: lset, inputs: make([][]storage.Series, len(v.inputs))}
			p.group.used = v.used
			byKey[p.group.key] = p
			s.parts = append(s.parts, p)
		}
		return p
	}
	if found == nil {
		partOf(labels.EmptyLabels())
	}
	for _, series := range found {
		p := partOf(series.Labels())
		p.inputs[input] = append(p.inputs[input], series)
		p.inputCount++
	}
}

// Next evaluates what some more groups lack, and returns them. It returns none at the end.
// Their series can be read until the session is closed.
func (s *Session) Next(ctx context.Context) ([]Group, error) {
	batch := s.nextBatch()
	if len(batch) == 0 {
		return nil, nil
	}
	if err := s.extendForward(ctx, batch); err != nil {
		return nil, err
	}
	groups := make([]Group, len(batch))
	for i, p := range batch {
		if err := p.findLastPoints(ctx); err != nil {
			return nil, err
		}
		p.keep()
		groups[i] = Group{Series: p.wanted(ctx), Inputs: p.inputs, Points: p.held()}
	}
	return groups, nil
}

// Bounds on the groups that are evaluated together. Starting the stock engine costs about as
// much as a step of ten series, and batches must be small enough to share among the cores.
const (
	batchInputs = 256
	batchSteps  = 32
)

// nextBatch takes the next part, and those after it that lack as few steps.
func (s *Session) nextBatch() []*part {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.view.cache.mu.Lock()
	defer s.view.cache.mu.Unlock()
	var batch []*part
	for inputs := 0; len(s.parts) > 0 && inputs < batchInputs; {
		p := s.parts[0]
		small := p.recall().Len() <= batchSteps
		if len(batch) > 0 && !small {
			break
		}
		s.parts[0], s.parts = nil, s.parts[1:]
		batch, inputs = append(batch, p), inputs+p.inputCount
		if !small {
			break
		}
	}
	return batch
}

// extendForward evaluates the steps that a batch lacks at the new end.
func (s *Session) extendForward(ctx context.Context, batch []*part) error {
	from := s.Last + 1
	for _, p := range batch {
		from = min(from, p.listed.To)
	}
	return s.evaluate(ctx, batch, plan.Aligned(from, s.Last, s.Step), (*part).append)
}

// annotate keeps a copy of the stock engine's annotations. Those are changed when they are
// shown, so they cannot be shared between queries.
func (s *Session) annotate(notes annotations.Annotations) {
	const most = 100 // Prometheus's API shows ten
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evaluated = true
	for text, note := range notes {
		if len(s.notes) < most {
			s.notes.Add(copiedNote{text, errors.Is(note, annotations.PromQLInfo)})
		}
	}
}

type copiedNote struct {
	text string
	info bool
}

func (n copiedNote) Error() string { return n.text }

func (n copiedNote) Unwrap() error {
	if n.info {
		return annotations.PromQLInfo
	}
	return annotations.PromQLWarning
}

// Close ends the session, and returns the annotations of the steps that were evaluated last.
func (s *Session) Close() []error {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.view
	v.cache.mu.Lock()
	defer v.cache.mu.Unlock()
	delete(v.sessions, s)
	if s.evaluated {
		v.notes = s.notes.AsErrors()
	}
	v.cache.dropIdle(time.Now())
	v.cache.makeRoom(s)
	return v.notes
}
