package store

import (
	"errors"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// tailSamples is how many of its newest floats an open chunk keeps once sealed,
// so that reading the last few samples stays off the disk.
const tailSamples = 8

// sealPlan is the change that moves one series' open chunk to disk.
type sealPlan struct {
	series  *series
	remove  []int64       // The first times of the chunks that give way.
	chunks  []codec.Chunk // Ascending.
	sealed  codec.Span
	after   contents
	damage  error          // Set if a damaged chunk was in the way.
	blocked []codec.Sample // The samples that must stay in the log because of it.
}

// sealPlanner makes plans, reusing its buffers from one to the next.
type sealPlanner struct {
	store              *Store
	trees              *trees
	cursor             *btree.Cursor
	fresh, old, merged []codec.Sample
}

func (pl *sealPlanner) plan(ser *series) (p sealPlan, err error) {
	pl.fresh, err = ser.head.Since(pl.fresh[:0], ser.clean)
	if err != nil {
		return p, err
	}
	p = sealPlan{series: ser, sealed: ser.sealed}
	err = pl.makeWritable(ser, pl.fresh)
	if err == nil && ser.sealed.Empty() {
		p.chunks, err = codec.Cut(nil, pl.fresh, false)
	} else if err == nil {
		err = pl.merge(&p)
	}
	if errors.Is(err, ErrCorrupt) {
		// Damage must neither be overwritten nor stop the log from being cut.
		n := codec.Through(pl.fresh, ser.sealed.Max)
		if pl.makeWritable(ser, pl.fresh[n:]) != nil {
			n = len(pl.fresh)
		}
		p.damage, p.remove, p.blocked = err, nil, append(p.blocked, pl.fresh[:n]...)
		p.chunks, err = codec.Cut(nil, pl.fresh[n:], false)
	}
	if err != nil {
		return p, err
	}
	for _, c := range p.chunks {
		p.sealed = p.sealed.Union(c.Span)
	}

	p.after.cold = p.sealed
	keep := p.blocked
	if len(keep) == 0 {
		if keep, err = pl.tail(ser); err != nil {
			return p, err
		}
		if len(keep) > 0 {
			p.after.cold = codec.Never()
			if keep[0].T > p.sealed.Min {
				p.after.cold = codec.Span{Min: p.sealed.Min, Max: keep[0].T - 1}
			}
		}
	}
	for _, s := range keep {
		p.after.head.Append(s.Entry())
	}
	return p, nil
}

// makeWritable readies the pages that some ascending samples go to. A first chunk that gains
// earlier samples gets a new key, so its old one is deleted.
func (pl *sealPlanner) makeWritable(ser *series, samples []codec.Sample) error {
	if len(samples) == 0 {
		return nil
	}
	span := codec.Span{Min: samples[0].T, Max: samples[len(samples)-1].T}
	rekeys := !ser.sealed.Empty() && span.Min < ser.sealed.Min
	if rekeys {
		span = span.With(ser.sealed.Min)
	}
	return pl.store.makeWritable(pl.trees, ser, span, rekeys)
}

// merge plans to put each fresh sample in the last chunk that starts no later
// than it does, or else in the first. Other chunks are not read.
func (pl *sealPlanner) merge(p *sealPlan) error {
	ser := p.series
	c := chunkCursor{cursor: pl.cursor, series: ser}
	for fresh := pl.fresh; len(fresh) > 0; {
		chunk, err := c.seek(max(fresh[0].T, ser.sealed.Min))
		if err != nil {
			return err
		}
		n, last := len(fresh), chunk.Span.Max >= ser.sealed.Max
		if !last {
			next, err := c.next(chunk)
			if err != nil {
				return err
			}
			n = codec.Before(fresh, next.Span.Min)
			if n == 0 {
				return corrupt("series %s: the search for time %d went astray", ser.lset, fresh[0].T)
			}
		}
		samples, extends := fresh[:n], fresh[0].T > chunk.Span.Max
		fresh = fresh[n:]
		if !extends || !chunk.Full() {
			pl.old, err = c.decode(chunk, pl.old[:0])
			if err != nil {
				return err
			}
			if samples[0].T < chunk.Span.Min {
				p.remove = append(p.remove, chunk.Span.Min)
			}
			pl.merged = codec.Merge(pl.merged[:0], pl.old, samples)
			samples = pl.merged
		}
		growing := last && samples[len(samples)-1].T > chunk.Span.Max
		p.chunks, err = codec.Cut(p.chunks, samples, !growing)
		if err != nil {
			return err
		}
	}
	return nil
}

// tail returns the series' last few samples, as far back as they are floats and
// the open chunk has them all.
func (pl *sealPlanner) tail(ser *series) (_ []codec.Sample, err error) {
	span := codec.Always()
	if !ser.cold.Empty() {
		span = span.After(ser.cold.Max)
	}
	if n := len(pl.fresh); n > tailSamples {
		span.Min = max(span.Min, pl.fresh[n-tailSamples].T)
	}
	pl.old, err = ser.head.Read(pl.old[:0], span)
	if err != nil {
		return nil, err
	}
	from := len(pl.old)
	for from > 0 && len(pl.old)-from < tailSamples && pl.old[from-1].H == nil {
		from--
	}
	return pl.old[from:], nil
}

func (p *sealPlan) write(chunks, records *bolt.Bucket) error {
	ser := p.series
	for _, mint := range p.remove {
		if err := chunks.Delete(codec.ChunkKey(ser.id, mint)); err != nil {
			return err
		}
	}
	for _, c := range p.chunks {
		if err := put(chunks, codec.ChunkKey(ser.id, c.Span.Min), c.Body); err != nil {
			return err
		}
	}
	return putSeries(records, ser.id, ser.lset, p.sealed)
}

// apply changes memory, once the plan is durable.
func (p *sealPlan) apply() {
	ser := p.series
	ser.mu.Lock()
	ser.contents = p.after
	ser.mu.Unlock()
	ser.sealed, ser.clean = p.sealed, p.after.head.Size()
	if len(p.blocked) > 0 {
		ser.clean = 0
	}
}
