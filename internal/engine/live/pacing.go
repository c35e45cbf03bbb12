package live

import (
	"math"

	"github.com/almanac/almanac/internal/model/slot"
)

// pacing says when the workers may fit a tracker's next model. It changes no result, only
// who does the work and when. Its times are those of samples, not of the clock.
type pacing struct {
	// phase places the tracker's fits among those of others, from first to last.
	phase       uint16
	lateWriteAt int64 // the newest sample when a write last touched a saved fit
	notBefore   int64 // workers fit nothing until there is a sample this new
}

// cursorLag is how many slots a cursor may fall behind before a worker moves it. A query
// replays that many in about the time that it takes to find the series.
const cursorLag = 32

// noteLateWrite holds the workers back if late writes keep coming, as each would void the
// fit that the one before has caused. A query then fits only what it needs.
func (t *tracker) noteLateWrite() {
	period, _ := t.job.cadence()
	quiet := period / delayDivisor
	if t.newest < t.lateWriteAt+quiet {
		t.notBefore = t.newest + quiet
	}
	t.lateWriteAt = t.newest
}

// prepareAt is when to prepare the fit that follows an epoch. All series change fits at the
// same time, so the work is spread over the delay before that. The delay's first eighth
// is left for samples that are under way, and its last quarter for the workers to catch up.
func (t *tracker) prepareAt(e *epoch) int64 {
	share := 1.0/8 + 5.0/8*float64(t.phase)/(1<<16)
	return e.until - e.delay + int64(share*float64(e.delay))
}

// nextFitAt is the time of the sample that will call for a fit in the background.
func (t *tracker) nextFitAt() int64 {
	if !t.job.hasModel() || t.job.Settings.RefitAlways {
		return math.MaxInt64 // under refit=always, a fit is of use only to a query at just that sample
	}
	if t.verifiedFit(t.newest) == nil {
		return max(t.notBefore, t.newest)
	}
	e := t.epochAt(t.newest)
	if t.verifiedFit(e.until) != nil {
		return max(t.notBefore, e.until)
	}
	return max(t.notBefore, t.prepareAt(e))
}

// announce tells the writes which of them call for a worker.
func (t *tracker) announce() {
	if max(t.notBefore, t.lateWriteAt) > t.newest+t.job.Window { // a sample from a wrong clock set them
		t.notBefore, t.lateWriteAt = allTime.From, allTime.From
	}
	wakeAt := t.nextFitAt()
	var fitted slot.Span
	if wakeAt < math.MaxInt64 {
		for i := range t.fits {
			if s := &t.fits[i]; s.Fit >= t.newest-t.job.Window {
				fitted = fitted.Hull(t.reads(s))
			}
		}
		if c := t.cursor; c != nil && t.watched {
			wakeAt = min(wakeAt, c.grid.Start(c.next+cursorLag)+t.maxOffset.Value)
		}
	}
	if wakeAt < math.MaxInt64 {
		wakeAt += t.job.Lag
	}
	t.noticeMu.Lock()
	defer t.noticeMu.Unlock()
	t.wakeAt, t.fittedTo = wakeAt, fitted
}
