package upstream

import (
	"context"
	"errors"
	"sync"
	"time"
)

// An entry is audited again after as long as has passed since its first fetch or the last
// fault, within these bounds. So history that was missing for 20 minutes is found within
// another 20, and a healthy upstream reads each window once an hour.
const (
	minAuditInterval = 5 * time.Minute // the default overlap
	maxAuditInterval = time.Hour
)

// thoroughInterval is how often an audit also fetches the spans whose counts have not changed,
// unless they match the cache's own. That finds what a store hid between a count and a fetch,
// and what the upstream refuses to count. For a subquery of a week it adds a fifth to a rule's bytes.
const thoroughInterval = 24 * time.Hour

// auditSchedule is what a cache entry remembers from one audit to the next.
type auditSchedule struct {
	troubled time.Time // when the entry was first fetched, or last met a fault
	last     time.Time // when the last audit was started
	thorough time.Time // when the last thorough one that succeeded was
	running  bool
	records  map[int64]spanRecord
	// graceEnds, if not zero, is when the first of the records' doubts is to be settled.
	graceEnds time.Time
}

func (s *auditSchedule) isDue(now time.Time) bool {
	waited := now.Sub(s.last)
	if s.running || waited < minAuditInterval {
		return false
	}
	if !s.graceEnds.IsZero() && s.last.Before(s.graceEnds) && !now.Before(s.graceEnds) {
		return true
	}
	return waited >= min(s.last.Sub(s.troubled), maxAuditInterval)
}

// keep takes the findings of an audit that has succeeded.
func (s *auditSchedule) keep(a *audit) {
	if a.thorough {
		s.thorough = a.now
	}
	s.records, s.graceEnds = a.records, time.Time{}
	for _, r := range a.records {
		ends := r.doubted.Add(lossGrace)
		if !r.doubted.IsZero() && (s.graceEnds.IsZero() || ends.Before(s.graceEnds)) {
			s.graceEnds = ends
		}
	}
}

// auditor runs audits apart from the queries, one at a time.
type auditor struct {
	ctx     context.Context
	cancel  context.CancelFunc
	turn    sync.Mutex // held by the audit that is sending requests
	mu      sync.Mutex // keeps an audit from starting while close waits
	running sync.WaitGroup
}

func newAuditor() *auditor {
	ctx, cancel := context.WithCancel(context.Background())
	return &auditor{ctx: ctx, cancel: cancel}
}

func (au *auditor) start(work func(context.Context)) {
	au.mu.Lock()
	defer au.mu.Unlock()
	if au.ctx.Err() != nil {
		return
	}
	au.running.Go(func() {
		au.turn.Lock()
		defer au.turn.Unlock()
		work(au.ctx)
	})
}

// close ends the audits, and waits for them.
func (au *auditor) close() {
	au.mu.Lock()
	defer au.mu.Unlock()
	au.cancel()
	au.running.Wait()
}

// healIfDue starts an audit of an entry that a request has just read. It needs the entry's lock.
func (ca *cache) healIfDue(e *cacheEntry, r rangeRequest, now time.Time) {
	if e.content == nil || e.content.final == never || !e.audits.isDue(now) {
		return
	}
	e.audits.running, e.audits.last = true, now
	a := &audit{
		request: r, content: e.content, now: now, thorough: now.Sub(e.audits.thorough) >= thoroughInterval,
		span: spanLength(e.length, r.steps.Step), splitter: e.splitter, before: e.audits.records,
	}
	ca.auditor.start(func(ctx context.Context) {
		err := a.run(ctx)
		select {
		case e.lock <- struct{}{}:
			defer func() { <-e.lock }()
		case <-ctx.Done():
			return
		}
		e.audits.running = false
		ca.auditsTotal.WithLabelValues(ca.heal(e, a, err)).Inc()
	})
}

// heal applies all that an audit has found at once, so that a model is fitted again only
// once. It returns the result to be counted, and needs the entry's lock.
func (ca *cache) heal(e *cacheEntry, a *audit, err error) string {
	if errors.Is(err, errTooLarge) {
		ca.drop(e) // the next query finds out how much fits
	}
	if err != nil || e.content.id != a.content.id {
		return "failed"
	}
	e.audits.keep(a)
	if len(a.patches.bySeries) == 0 {
		return "unchanged"
	}
	e.content = e.content.patched(a.patches)
	if !ca.resize(e, e.content.size, a.now) {
		ca.drop(e)
	}
	return "healed"
}
