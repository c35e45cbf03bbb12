package importer

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// isMarker reports whether a cell is a word that stands for no value among
// numbers, though among other words it may be a name.
func isMarker(cell string) bool {
	if cell == "" || len(cell) > len("not available") || isDigit(cell[0]) {
		return false
	}
	switch strings.ToLower(cell) {
	case "unavailable", "unknown", "undefined", "not available", "no data", "nodata", "n/d", "k.a.", "n.v.", "mq":
		return true
	}
	return cell == "M" || cell == "MM" || strings.Trim(cell, "-–—*/_.,:") == ""
}

// sentinels are the numbers that loggers and weather services write for no
// value: rows of nines, Campbell's 6999 and 7999, and the ends of a 16-bit integer.
var sentinels = func() map[float64]bool {
	all := map[float64]bool{-32768: true, -32767: true, 32767: true}
	for _, v := range []float64{99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 6999, 7999} {
		all[v], all[-v] = true, true
	}
	return all
}()

// valueRange is the range of a column's numbers, apart from those that could be sentinels.
type valueRange struct {
	low, high float64
	seen      bool
	fractions bool
	name      string          // of the metric
	suspects  map[float64]int // how often each of sentinels came
}

func (r *valueRange) see(v float64) {
	if math.Abs(v) < 99 || !sentinels[v] {
		r.widen(v)
		return
	}
	if r.suspects == nil {
		r.suspects = map[float64]int{}
	}
	r.suspects[v]++
}

func (r *valueRange) widen(v float64) {
	if !r.seen {
		r.low, r.high, r.seen = v, v, true
	}
	r.low, r.high = min(r.low, v), max(r.high, v)
	r.fractions = r.fractions || v != math.Trunc(v)
}

// beyond reports whether v lies outside the range by more than so many times its width.
func (r *valueRange) beyond(v, widths float64) bool {
	return max(r.low-v, v-r.high) > widths*(r.high-r.low)
}

// rulesOut reports whether v is too unlike the other numbers to be one of them. A
// large positive number needs the most evidence, as counts and latencies have real spikes.
func (r *valueRange) rulesOut(v float64) bool {
	weather := hasWord(r.name, weatherWords)
	switch {
	case !weather && (hasWord(r.name, balanceWords) || v > 0 && hasWord(r.name, moneyWords)):
		return false
	case v > 0 && hasWord(r.name, spikyWords):
		return false
	case !r.seen:
		return v <= -999 || v >= 999 && weather && !strings.Contains(r.name, "press")
	case v < 0 && r.suspects[v] >= 3 && r.high >= 0 && r.beyond(v, 0.5): // real extremes do not recur with nothing near them
		return true
	case v <= -999:
		return r.low >= 0 || r.beyond(v, 3) && r.low > v/2
	case v == -99:
		return r.high > 0 && r.beyond(v, 2)
	case v < 0:
		return (r.high >= 0 || weather) && r.beyond(v, 1)
	case v < 999:
		return false
	case weather:
		return r.beyond(v, 1) && v > 2*r.high
	case v == 999 && !r.fractions:
		return false
	}
	return r.beyond(v, 10) && v > 5*r.high
}

// bySize lists the suspects from the smallest magnitude up.
func (r *valueRange) bySize() []float64 {
	return slices.SortedFunc(maps.Keys(r.suspects), func(a, b float64) int {
		return cmp.Or(cmp.Compare(math.Abs(a), math.Abs(b)), cmp.Compare(a, b))
	})
}

// ranges returns the range that each metric is judged by. In a wide table they share one.
func (l *layout) ranges() []valueRange {
	all := make([]valueRange, len(l.seriesColumns()))
	for i, c := range l.metrics {
		r := &all[min(i, len(all)-1)]
		if r.suspects == nil {
			r.suspects, r.name = map[float64]int{}, c.name
		}
		if c.values.seen {
			r.widen(c.values.low)
			r.widen(c.values.high)
			r.fractions = r.fractions || c.values.fractions
		}
		if c.marks.open != "" && c.marks.openComma == (c.decimal == '.') { // 1,234 was counted as a fraction
			r.widen(1000 * c.values.low)
			r.widen(1000 * c.values.high)
		}
		for v, count := range c.values.suspects {
			r.suspects[v] += count
		}
	}
	return all
}

// findSentinels settles which numbers stand for no value. One that is ruled out in
// one column, or is named in the preamble, needs less evidence in the others.
func (l *layout) findSentinels() {
	if slices.Contains(l.opts.Missing, "none") {
		return
	}
	known, nines := l.declaredSentinels(), false
	for _, r := range l.ranges() {
		for _, v := range r.bySize() {
			if r.rulesOut(v) {
				known[v], nines = true, nines || v > 0
			} else if math.Abs(v) >= 999 || r.seen {
				r.widen(v)
			}
		}
	}
	taken, doubted := map[float64][]*column{}, map[float64][]*column{}
	for i, r := range l.ranges() {
		c := l.metrics[i]
		for _, v := range r.bySize() {
			outside := !r.seen || r.beyond(v, 1) && (v < 0 || v > 2*r.high)
			// A file that fills some columns with nines fills narrow ones with 99.0.
			narrow := nines && v > 0 && (v >= 999 || c.marks.point+c.marks.comma > 0)
			switch {
			case slices.Contains(l.opts.missingNumbers, v):
			case r.rulesOut(v) || outside && (known[v] || narrow):
				c.sentinels, taken[v] = append(c.sentinels, v), append(taken[v], c)
			case outside && r.seen && (v < 0 || v >= 999):
				doubted[v] = append(doubted[v], c)
			default:
				r.widen(v)
			}
		}
	}
	for _, c := range l.metrics[len(l.seriesColumns()):] {
		c.sentinels = l.metrics[0].sentinels
	}
	for _, v := range slices.Sorted(maps.Keys(taken)) {
		l.notef("%v is taken as missing in %s; if it is a real value, give --missing none", v, quoteAll(names(taken[v])))
	}
	for _, v := range slices.Sorted(maps.Keys(doubted)) {
		l.notef("%v is far from the other values of %s, but is read as a number; if it marks a missing value, give --missing=%[1]v", v, quoteAll(names(doubted[v])))
	}
}

// declaredSentinels returns the negative ones that the preamble mentions.
func (l *layout) declaredSentinels() map[float64]bool {
	found := map[float64]bool{}
	for _, r := range l.heading.preamble {
		for word := range strings.FieldsFuncSeq(strings.Join(r.cells, " "), func(r rune) bool { return !strings.ContainsRune("-.0123456789", r) }) {
			v, err := strconv.ParseFloat(strings.TrimSuffix(word, "."), 64)
			if err == nil && v < 0 && sentinels[v] {
				found[v] = true
			}
		}
	}
	return found
}

// maxMarkers is how many markers a summary shows.
const maxMarkers = 5

// markersMet lists the text that stood for no value in the metrics.
func (l *layout) markersMet() []string {
	var all []string
	for _, c := range l.metrics {
		for _, cell := range c.markers {
			if len(all) < maxMarkers && !slices.Contains(all, cell) {
				all = append(all, cell)
			}
		}
	}
	return all
}
