package sliding

import (
	"math"
	"slices"
)

// Window is a run of consecutive slots. The zero Window is empty. It must not be copied,
// and is not safe for concurrent use, even to read a statistic.
type Window struct {
	first  int64
	y      []float64 // buffer[offset:][:len(y)]
	buffer []float64
	offset int

	// The rest holds only while scaled is set.
	scaled  bool
	scale   scale
	count   int // of the slots that are not missing,
	total   int64
	squares int128 // and the sums of their integers
	kept    []keptSums
}

// First is the index of the first slot.
func (w *Window) First() int64 { return w.first }

// End is the index after the last slot.
func (w *Window) End() int64 { return w.first + int64(len(w.y)) }

// Values returns the slots. They are valid until the next Slide, and must not be changed.
func (w *Window) Values() []float64 { return w.y }

// Bytes estimates the memory that the window holds.
func (w *Window) Bytes() int {
	const overhead = 128 // for each kind of sums
	size := 8 * len(w.buffer)
	for _, k := range w.kept {
		size += overhead + k.sums.bytes()
	}
	return size
}

// Slide makes the window the slots from to to-1, which it must hold unless there are none,
// with front before them and back after.
func (w *Window) Slide(front []float64, from, to int64, back []float64) {
	length := len(front) + int(to-from) + len(back)
	if from == to {
		w.y, w.first = w.y[:0], from
	}
	if from == to || length > maxSlots {
		w.dropScale()
	}
	// A slot that is given again as it was needs no work.
	for len(front) > 0 && w.holds(from-1, front[len(front)-1]) {
		front = front[:len(front)-1]
		from--
	}
	for len(back) > 0 && w.holds(to, back[0]) {
		back = back[1:]
		to++
	}
	for w.first < from {
		w.account(oldEnd, -1)
		w.y = w.y[1:]
		w.first++
		w.offset++
	}
	for w.End() > to {
		w.account(newEnd, -1)
		w.y = w.y[:len(w.y)-1]
	}
	w.makeRoom(len(front), length)
	for _, v := range slices.Backward(front) {
		w.first--
		w.offset--
		w.y = w.buffer[w.offset:][:len(w.y)+1]
		w.y[0] = v
		w.account(oldEnd, 1)
	}
	for _, v := range back {
		w.y = append(w.y, v)
		w.account(newEnd, 1)
	}
}

// at returns slot i, which is missing if it is outside the window.
func (w *Window) at(i int64) float64 {
	if i < w.first || i >= w.End() {
		return math.NaN()
	}
	return w.y[i-w.first]
}

func (w *Window) holds(i int64, v float64) bool {
	return i >= w.first && i < w.End() && math.Float64bits(w.at(i)) == math.Float64bits(v)
}

// makeRoom lets the slots grow to a length, by front slots before them and the rest after.
// A spare 32nd makes the copying cost 32 slots for each that is added.
func (w *Window) makeRoom(front, length int) {
	wanted := length + length/32
	oversized := len(w.buffer) > 2*wanted+8
	if front <= w.offset && w.offset-front+length <= len(w.buffer) && !oversized {
		return
	}
	if len(w.buffer) < wanted || oversized {
		w.buffer = slices.Grow([]float64(nil), wanted)
		w.buffer = w.buffer[:cap(w.buffer)]
	}
	w.offset = front
	moved := w.buffer[front:][:len(w.y)]
	copy(moved, w.y)
	w.y = moved
}

// side is one of the two ends of a window.
type side bool

const (
	oldEnd side = false
	newEnd side = true
)

// inward returns the index of the slot at one end, and the step from there into the window.
func (w *Window) inward(end side) (index, step int64) {
	if end == oldEnd {
		return w.first, 1
	}
	return w.End() - 1, -1
}

// account adds the slot at one end to all sums, or with a sign of -1 takes it out of them.
func (w *Window) account(end side, sign int64) {
	if !w.scaled {
		return
	}
	i, _ := w.inward(end)
	switch v := w.at(i); {
	case missing(v):
	case w.scale.covers(v):
		w.addValue(v, sign)
		w.updateSums(end, sign)
	default:
		w.dropScale()
	}
}

func (w *Window) addValue(v float64, sign int64) {
	q := w.scale.integer(v)
	w.scale.count(v, int(sign))
	w.count += int(sign)
	w.total += sign * q
	w.squares = w.squares.plus(product(sign*q, q))
}

func (w *Window) dropScale() { w.scaled, w.kept = false, nil }

// rescale gives the window the scale of its present values, and reports whether there is one.
func (w *Window) rescale() bool {
	if w.scaled && w.scale.tight() {
		return true
	}
	w.dropScale()
	if len(w.y) > maxSlots {
		return false
	}
	w.scale, w.scaled = scaleFor(w.y)
	if !w.scaled {
		return false
	}
	w.count, w.total, w.squares = 0, 0, int128{}
	for _, v := range w.y {
		if !missing(v) {
			w.addValue(v, 1)
		}
	}
	return true
}
