package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// Delete durably removes the samples with mint <= t <= maxt from the series that
// satisfy all the matchers, of which there must be at least one. A series left
// without samples is removed too. Later appends to the range are kept, and reuse
// the space; Compact gives it back to the system.
//
// Each series changes atomically, a few at a time, while commits go on. After an
// error or a crash some may be done and others not: call it again. A damaged
// chunk is deleted by a range that covers it. One that is covered in part stays, and
// gives an ErrCorrupt once the rest is deleted.
func (s *Store) Delete(ctx context.Context, mint, maxt int64, matchers ...*labels.Matcher) error {
	switch {
	case s.closed.Load():
		return ErrClosed
	case len(matchers) == 0 || slices.Contains(matchers, nil):
		return errors.New(`delete: no series are named; give a matcher, such as {__name__=~".+"} for all`)
	case mint > maxt:
		return errors.New("delete: the range ends before it starts")
	}
	if err := s.deleteFrom(ctx, s.index.match(matchers), codec.Span{Min: mint, Max: maxt}); err != nil {
		return fmt.Errorf("delete: %w", err)
	}
	return nil
}

// deleteFrom goes on past a series that is damaged, and reports the first such.
func (s *Store) deleteFrom(ctx context.Context, list []*series, span codec.Span) error {
	d := deletion{span: span}
	for _, ser := range list {
		if !ser.span().Intersect(span).Empty() {
			d.todo = append(d.todo, ser)
		}
	}
	defer func() {
		s.writeMu.Lock()
		defer s.writeMu.Unlock()
		s.index.sweep()
	}()
	for len(d.todo) > 0 {
		if err := s.lockReshape(ctx); err != nil {
			return err
		}
		touches, err := s.deleteStep(&d)
		<-s.reshape
		if err != nil {
			return err
		}
		s.notify(touches)
	}
	return d.damage
}

func (s *Store) lockReshape(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case s.reshape <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-s.closing:
		return ErrClosed
	}
}

// deletion is the progress of one deleteFrom.
type deletion struct {
	span   codec.Span
	todo   []*series
	damage error
}

// deleteStep handles the next few series in one transaction. It cuts their
// chunks, and logs an entry for each that cancels what the log holds before it.
func (s *Store) deleteStep(d *deletion) ([]touch, error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.closed.Load() {
		return nil, ErrClosed
	}
	var plans []deletePlan
	var record codec.LogRecord
	err := s.file.update(func(tx *bolt.Tx) error {
		// Plan everything first, as the trees do not show this transaction's changes.
		t := s.file.trees(tx)
		cursor, err := t.chunks()
		if err != nil {
			return err
		}
		for size := 0; len(d.todo) > 0 && len(plans) < s.limits.stepSeries && size < s.limits.stepBytes; d.todo = d.todo[1:] {
			ser := d.todo[0]
			if ser.span().Intersect(d.span).Empty() {
				continue // Another deletion came first.
			}
			p, err := s.planDelete(t, chunkCursor{cursor: cursor, series: ser}, d.span)
			if errors.Is(err, ErrCorrupt) {
				d.damage = cmp.Or(d.damage, err)
				continue
			} else if err != nil {
				return err
			}
			d.damage = cmp.Or(d.damage, p.damage)
			plans, size = append(plans, p), size+ser.head.Size()+len(p.remove)*deleteCost
		}
		chunks, records := packed(tx, bucketChunks), packed(tx, bucketSeries)
		for _, p := range plans {
			err, logged := p.write(chunks, records), p.touched
			if err == nil && p.empties() {
				err, logged = records.Delete(codec.NumberKey(p.series.id)), codec.Always()
			}
			if err != nil {
				return err
			}
			record.AddDeletion(p.series.id, logged)
		}
		return appendLog(tx, s.log.next, record.Body)
	})
	if err != nil {
		return nil, err
	}

	s.log.next++
	s.log.bytes += len(record.Body)
	touches := make([]touch, len(plans))
	for i, p := range plans {
		ser, wasDirty := p.series, p.series.dirty()
		p.apply()
		ser.clean = p.clean
		if wasDirty && !ser.dirty() {
			s.checkpoint.dirtySeries--
		}
		if p.empties() {
			ser.removed.Store(true)
			ser.follower.Store(nil)
			s.index.remove(ser)
		}
		touches[i] = touch{ser, p.touched}
	}
	s.publishSizes()
	s.wakeWriter() // With no commits to wake it, it would let these records pile up.
	return touches, nil
}

// deleteCost is what dropping a chunk counts for in a step's budget of bytes.
const deleteCost = 256

// deletePlan is the change that takes a span out of one series.
type deletePlan struct {
	sealPlan
	touched codec.Span
	clean   int // The new value of the series' field.
}

func (p *deletePlan) empties() bool { return p.sealed.Empty() && p.after.head.Size() == 0 }

func (s *Store) planDelete(t *trees, c chunkCursor, span codec.Span) (p deletePlan, err error) {
	ser := c.series
	p.series, p.sealed, p.touched = ser, ser.sealed, ser.span().Intersect(span)
	p.after.head, p.clean, err = ser.head.Without(span, ser.clean)
	if err != nil {
		return p, err
	}
	span = span.Intersect(ser.sealed)
	if !span.Empty() {
		if err := s.makeWritable(t, ser, span, true); err != nil {
			return p, err
		}
		err = p.cutChunks(c, span)
	}
	p.after.cold = ser.cold.Intersect(p.sealed)
	if p.after.cold.Empty() {
		p.after.cold = codec.Never()
	}
	return p, err
}

// cutChunks plans to take span, which is within the sealed span, out of the
// chunks. It reads only those at the two ends, so the others may be damaged.
func (p *deletePlan) cutChunks(c chunkCursor, span codec.Span) error {
	sealed := c.series.sealed
	left := codec.Never() // Grows to the span of the samples that remain.
	if span.Min > sealed.Min {
		left = left.With(sealed.Min)
	}
	if span.Max < sealed.Max {
		left = left.With(sealed.Max)
	}
	e, err := c.seekKey(span.Min)
	start, ok := c.start(e.Key)
	if !ok {
		return c.damagedFrom(sealed.Min, cmp.Or(err, errNoChunk))
	}
	first := start
	for ok && start <= span.Max {
		following, err := c.cursor.Next()
		if err != nil {
			return c.damagedFrom(start, err)
		}
		next, more := c.start(following.Key)
		room := codec.Span{Min: start, Max: sealed.Max} // All that the chunk can hold.
		if more {
			room.Max = next - 1
		}
		if room.Empty() {
			return corrupt("series %s: the chunk after %s: out of order", c.series.lset, formatTime(start))
		}
		if room.Intersect(span) == room {
			p.remove = append(p.remove, start)
		} else if kept, err := p.cutChunk(c, e, span); err != nil {
			p.damage = c.damaged(room, fmt.Errorf("%w, so they stay until a deletion covers them all", err))
			left = left.Union(room)
		} else {
			left = left.Union(kept)
		}
		e, start, ok = following, next, more
	}
	if ok {
		left = left.With(start)
	}
	if span.Max == sealed.Max && first == span.Min && first > sealed.Min {
		// The chunk before the deleted ones becomes the last.
		last, err := c.seek(first - 1)
		if err != nil {
			last.Span.Max = first - 1 // It is damaged, and may reach that far.
		}
		left = left.With(last.Span.Max)
	}
	p.sealed = left
	return nil
}

// cutChunk plans to rewrite one chunk without span, and returns what is left of it.
func (p *deletePlan) cutChunk(c chunkCursor, e btree.Entry, span codec.Span) (codec.Span, error) {
	chunk, err := c.parse(e, nil)
	if err != nil || chunk.Span.Intersect(span).Empty() {
		return chunk.Span, err
	}
	samples, err := chunk.Decode(nil)
	if err != nil {
		return codec.Never(), err
	}
	p.remove = append(p.remove, chunk.Span.Min)
	samples = slices.Delete(samples, codec.Before(samples, span.Min), codec.Through(samples, span.Max))
	if len(samples) == 0 {
		return codec.Never(), nil
	}
	p.chunks, err = codec.Cut(p.chunks, samples, true)
	return codec.Span{Min: samples[0].T, Max: samples[len(samples)-1].T}, err
}
