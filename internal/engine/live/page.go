package live

import (
	"math"
	"slices"

	"github.com/prometheus/prometheus/model/value"

	"github.com/almanac/almanac/internal/model/slot"
)

// part is all of a series' samples in a span.
type part struct {
	slot.Span
	finite slot.Samples
	stale  []int64 // times of stale markers
}

// newPart sorts out what a Reader gave. It reuses the slices.
func newPart(span slot.Span, times []int64, values []float64) part {
	p := part{Span: span}
	n := 0
	for i, v := range values {
		switch {
		case v-v == 0: // neither NaN nor infinite
			times[n], values[n] = times[i], v
			n++
		case value.IsStaleNaN(v):
			p.stale = append(p.stale, times[i])
		default:
			p.finite.Holes = append(p.finite.Holes, times[i])
		}
	}
	p.finite.Times = times[:n]
	p.finite.Values = values[:n]
	return p
}

// size counts the samples of all kinds.
func (p *part) size() int { return p.finite.Len() + len(p.finite.Holes) + len(p.stale) }

// cut returns what lies in [from, to), without copying it.
func (p *part) cut(from, to int64) part {
	out := part{Span: slot.Span{From: max(from, p.From), To: min(to, p.To)}}
	i, j := bounds(p.finite.Times, from, to)
	out.finite.Times = p.finite.Times[i:j]
	out.finite.Values = p.finite.Values[i:j]
	if len(p.finite.Holes)+len(p.stale) > 0 {
		i, j = bounds(p.finite.Holes, from, to)
		out.finite.Holes = p.finite.Holes[i:j]
		i, j = bounds(p.stale, from, to)
		out.stale = p.stale[i:j]
	}
	return out
}

// bounds finds the part of ascending times that is in [from, to).
func bounds(times []int64, from, to int64) (i, j int) {
	i, _ = slices.BinarySearch(times, from)
	n, _ := slices.BinarySearch(times[i:], to)
	return i, i + n
}

// concat copies one or more parts, each of which starts where the one before ends.
func concat(parts []part) part {
	n := 0
	for i := range parts {
		n += parts[i].finite.Len()
	}
	out := part{Span: slot.Span{From: parts[0].From, To: parts[len(parts)-1].To}}
	out.finite.Times = make([]int64, 0, n)
	out.finite.Values = make([]float64, 0, n)
	for _, p := range parts {
		out.finite.Times = append(out.finite.Times, p.finite.Times...)
		out.finite.Values = append(out.finite.Values, p.finite.Values...)
		out.finite.Holes = append(out.finite.Holes, p.finite.Holes...)
		out.stale = append(out.stale, p.stale...)
	}
	return out
}

// outline is what can be said of a part without its samples.
type outline struct {
	count       int   // of finite samples
	first, last int64 // their times, if there are any
	broken      bool  // there is a NaN, an infinity or a stale marker
}

func (p *part) outline() outline {
	o := outline{count: p.finite.Len(), broken: p.size() > p.finite.Len()}
	if o.count > 0 {
		o.first = p.finite.Times[0]
		o.last = p.finite.Times[o.count-1]
	}
	return o
}

// hash adds up a hash of each sample, so that the hashes of parts add up to that of the whole.
func (p *part) hash() (sum uint64) {
	for i, t := range p.finite.Times {
		sum += hashSample(t, math.Float64bits(p.finite.Values[i]))
	}
	for _, t := range p.finite.Holes {
		sum += hashSample(t, value.NormalNaN)
	}
	for _, t := range p.stale {
		sum += hashSample(t, value.StaleNaN)
	}
	return sum
}

// hashSample is two steps of the SplitMix64 generator, whose constants these are.
func hashSample(t int64, bits uint64) uint64 {
	mix := func(x uint64) uint64 {
		x += 0x9E3779B97F4A7C15
		x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
		x = (x ^ x>>27) * 0x94D049BB133111EB
		return x ^ x>>31
	}
	return mix(mix(uint64(t)) ^ bits)
}

// page is a part that has been read.
type page struct {
	part
	lastUse int
	evicted *evicted // if set, the part has only its span
}

// evicted is what stays of a page whose samples have made room for others.
type evicted struct {
	outline
	hash uint64
}

func (p *page) outline() outline {
	if p.evicted != nil {
		return p.evicted.outline
	}
	return p.part.outline()
}

func (p *page) hash() uint64 {
	if p.evicted != nil {
		return p.evicted.hash
	}
	return p.part.hash()
}

// keptPages is how many full pages a History keeps in memory. They take about 10 MB, and
// hold two months of samples every 15 seconds with the half window that a fit may lag.
const keptPages = 8

// pageCache reads a series in pages, and keeps the samples of those that were used last.
type pageCache struct {
	read        Reader
	end         int64 // the last time that may be read
	err         error
	pageSamples int // PageSamples, but in tests

	pages []page // ascending, and they do not overlap
	room  int    // how many more samples fit
	uses  int
	asked int64 // the length of all the spans that had to be read
	// overflowed is set once a page has been evicted, and changed once one has come back with
	// other samples, which a write did meanwhile.
	overflowed, changed bool

	// Space for the one short read that a live model needs.
	firstPage   [1]page
	firstTimes  [8]int64
	firstValues [8]float64
}

// find returns the index of the page that has t, or else of the first page after it.
func (c *pageCache) find(t int64) (i int, found bool) {
	for j := len(c.pages); i < j; {
		if middle := (i + j) / 2; c.pages[middle].To <= t {
			i = middle + 1
		} else {
			j = middle
		}
	}
	return i, i < len(c.pages) && c.pages[i].From <= t
}

// pageAt returns the page that has from, with its samples, for a caller that will go on
// to before to. It is valid until the next page is asked for.
func (c *pageCache) pageAt(from, to int64) *page {
	i, found := c.find(from)
	if !found {
		c.load(i, from, to)
	} else if c.pages[i].evicted != nil {
		c.reload(&c.pages[i])
	}
	c.uses++
	c.pages[i].lastUse = c.uses
	for c.room < 0 && c.evictOldest() {
		c.overflowed = true
	}
	return &c.pages[i]
}

// load reads a page that starts at from, and inserts it at index i. It reads on past to by
// as much time as has been asked for in all. So a graph, which moves on in small steps,
// needs few reads, and a query that wants a few samples at each end of a window gets a few.
func (c *pageCache) load(i int, from, to int64) {
	limit := c.end + 1
	if i < len(c.pages) {
		limit = c.pages[i].From
	}
	to = min(to, limit)
	c.asked += min(max(0, to-from), slot.MaxTime-c.asked)
	span := slot.Span{From: from, To: to + min(c.asked, limit-to)}

	var times []int64
	var values []float64
	if len(c.pages) == 0 {
		c.pages = c.firstPage[:0]
		times, values = c.firstTimes[:0], c.firstValues[:0]
	} else if i > 0 && c.pages[i-1].To == from && c.pages[i-1].size() >= c.pageSamples {
		times, values = buffers(c.pages[i-1].size()) // a full page is mostly followed by another
	}
	times, values = c.readSpan(span, times, values)
	if len(times) >= c.pageSamples {
		span.To = times[len(times)-1] + 1
	}
	// A Reader that gives far more than a page would do so again, so that is kept besides.
	if len(times) < 2*c.pageSamples {
		c.room -= len(times)
	}
	c.pages = slices.Insert(c.pages, i, page{part: newPart(span, times, values)})
}

// reload brings back the samples of an evicted page.
func (c *pageCache) reload(p *page) {
	times, values := buffers(p.evicted.count)
	for rest := p.Span; rest.From < rest.To; {
		given := len(times)
		times, values = c.readSpan(rest, times, values)
		if len(times)-given < c.pageSamples {
			break
		}
		rest.From = times[len(times)-1] + 1
	}
	p.part = newPart(p.Span, times, values)
	c.changed = c.changed || p.part.hash() != p.evicted.hash
	c.room -= p.size()
	p.evicted = nil
}

func buffers(n int) ([]int64, []float64) { return make([]int64, 0, n), make([]float64, 0, n) }

// readSpan calls the Reader once. It appends nothing once a read has failed.
func (c *pageCache) readSpan(span slot.Span, times []int64, values []float64) ([]int64, []float64) {
	if c.err != nil {
		return times, values
	}
	moreTimes, moreValues, err := c.read(span.From, span.To-1, times, values)
	if err != nil {
		c.err = err
		return times, values
	}
	return moreTimes, moreValues
}

// evictOldest drops the samples of the page that was used longest ago. It reports false
// if only the page in use has any.
func (c *pageCache) evictOldest() bool {
	var oldest *page
	for i := range c.pages {
		p := &c.pages[i]
		if p.size() > 0 && p.lastUse < c.uses && (oldest == nil || p.lastUse < oldest.lastUse) {
			oldest = p
		}
	}
	if oldest == nil {
		return false
	}
	c.room += oldest.size()
	oldest.evicted = &evicted{outline: oldest.outline(), hash: oldest.hash()}
	oldest.part = part{Span: oldest.Span}
	return true
}

// pageWithin returns the page that starts at from, if there is one and it ends by to. It may
// be evicted, and does not count as used, or a pass over a long span would evict its ends.
func (c *pageCache) pageWithin(from, to int64) *page {
	if !c.overflowed {
		return nil
	}
	i, found := c.find(from)
	if !found || c.pages[i].From < from || c.pages[i].To > to {
		return nil
	}
	return &c.pages[i]
}

// whole returns the samples in [from, to), all in memory at once.
func (c *pageCache) whole(from, to int64) part {
	to = min(to, c.end+1)
	if from >= to {
		return part{}
	}
	if p := c.pageAt(from, to); p.To >= to {
		return p.cut(from, to)
	}
	var pages, wanted []part
	pagesSize, wantedSize := 0, 0
	for next := from; next < to; next = pages[len(pages)-1].To {
		p := c.pageAt(next, to)
		cut := p.cut(from, to)
		pages = append(pages, p.part)
		wanted = append(wanted, cut)
		pagesSize += p.size()
		wantedSize += cut.size()
	}
	// A graph asks for nearly the same span at each step. So if it costs little more, the
	// pages themselves are joined, and the next step copies nothing.
	i, _ := c.find(from)
	j := i + len(pages)
	isEvicted := func(p page) bool { return p.evicted != nil }
	if pagesSize > 3*wantedSize || slices.ContainsFunc(c.pages[i:j], isEvicted) {
		return concat(wanted)
	}
	c.pages = slices.Replace(c.pages, i, j, page{part: concat(pages), lastUse: c.uses})
	return c.pages[i].cut(from, to)
}
