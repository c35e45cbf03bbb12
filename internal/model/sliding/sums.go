package sliding

import (
	"cmp"
	"slices"
)

// sums is what one kind of statistic keeps of a window.
type sums interface {
	// update adds the terms that involve the slot at one end of w, times a sign of 1 or -1.
	// That slot is in the window, and is not missing.
	update(w *Window, end side, sign int64)
	bytes() int
}

// sumsKey tells a window's sums apart.
type sumsKey struct {
	kind sumsKind
	lags int
}

type sumsKind int

const (
	oneLag           sumsKind = iota // of ACF
	allLags                          // of PACF
	crossLag                         // of CCF
	runLengths                       // from which ADF finds how many lags to try
	searchRegression                 // ADF's, with all those lags
	chosenRegression                 // with the lags that AIC chose
	givenRegression                  // with the lags that the caller gave
	longRunOfLevels                  // of KPSS
	longRunOfChanges                 // of NDiffs, once it has differenced
	longRunOfPairs                   // of PhillipsPerron
)

type keptSums struct {
	key  sumsKey
	sums sums
	idle int // updates since it was last read
}

// maxKept bounds the sums of a window. Every statistic at its defaults makes nine in all.
const maxKept = 16

// updateSums updates the sums, and drops those that have gone unread for so long that making
// them afresh costs less. For ADF's, the dearest, that is after about an eighth of the slots.
func (w *Window) updateSums(end side, sign int64) {
	maxIdle := max(32, len(w.y)/8)
	for i := len(w.kept) - 1; i >= 0; i-- {
		k := &w.kept[i]
		k.idle++
		if k.idle > maxIdle {
			w.kept = slices.Delete(w.kept, i, i+1)
		} else {
			k.sums.update(w, end, sign)
		}
	}
}

// find returns the sums with a key, or nil.
func (w *Window) find(key sumsKey) sums {
	for i := range w.kept {
		if k := &w.kept[i]; k.key == key {
			k.idle = 0
			return k.sums
		}
	}
	return nil
}

// keep keeps sums in place of any with the same key, or else of the idlest if there are too many.
func (w *Window) keep(key sumsKey, s sums) {
	w.kept = slices.DeleteFunc(w.kept, func(k keptSums) bool { return k.key == key })
	if len(w.kept) == maxKept {
		slices.SortStableFunc(w.kept, func(a, b keptSums) int { return cmp.Compare(a.idle, b.idle) })
		w.kept = w.kept[:maxKept-1]
	}
	w.kept = append(w.kept, keptSums{key: key, sums: s})
}

// sumsOf returns the sums with a key, which it builds and keeps if there are none.
func sumsOf[S sums](w *Window, key sumsKey, build func() S) S {
	s, ok := w.find(key).(S)
	if !ok {
		s = build()
		w.keep(key, s)
	}
	return s
}
