package slot

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// maxStrays is what a sensor that reports each minute sends in the first hour or two after
	// booting, before its clock is set. At most one sample in strayShare, or one, is a stray.
	maxStrays  = 100
	strayShare = 10
	// StrayContext is how many of the oldest times, and of the newest, FindStrays needs.
	StrayContext = maxStrays * strayShare
	// minStraySeries is the fewest samples whose span says what is far from them.
	minStraySeries = 5

	// minPastGap is the least gap after an early stray. A shorter one may be the pause between seasons.
	minPastGap = Year
	// MinStrayGap is the least gap before a stray in the future. Stored forecasts come at least monthly.
	MinStrayGap = 2 * Month
	// certainGap is far from a series of any length. 1970, 2106 and the year 2000, at
	// which many clocks start, are all further than that from today.
	certainGap = 25 * Year
)

// Strays are the ascending times of a few samples that lie far before or after the rest
// of a series, as those from a wrong clock do.
type Strays struct{ Early, Late []int64 }

// FindStrays takes ascending, distinct times. Strays are few, and a gap longer than the span
// of the rest parts them from it. Late ones are also after now: any others may be the
// first samples after a real gap. Times beyond StrayContext from both ends may be left out.
func FindStrays(times []int64, now int64) Strays {
	n := len(times)
	if n < minStraySeries {
		return Strays{}
	}
	few := min(maxStrays, max(1, n/strayShare))
	// In floats, as the times may be far enough apart to overflow.
	distance := func(i, j int) float64 { return float64(times[j]) - float64(times[i]) }
	// The rest may start at one of starts, and end before one of ends.
	starts, ends := []int{0}, []int{n}
	for i := 1; i <= few; i++ {
		if distance(i-1, i) > float64(minPastGap) {
			starts = append(starts, i)
		}
		if times[n-i] > now && distance(n-i-1, n-i) > float64(MinStrayGap) {
			ends = append(ends, n-i)
		}
	}
	bestStart, bestEnd := 0, n
	for _, start := range starts {
		for _, end := range ends {
			far := min(distance(start, end-1), float64(certainGap))
			earlyAreFar := start == 0 || distance(start-1, start) > far
			lateAreFar := end == n || distance(end-1, end) > far
			if earlyAreFar && lateAreFar && end-start < bestEnd-bestStart {
				bestStart, bestEnd = start, end
			}
		}
	}
	return Strays{Early: slices.Clone(times[:bestStart]), Late: slices.Clone(times[bestEnd:])}
}

// Warnings names the strays, and says how to delete them from the stored series that a
// selector matches. An empty selector means that they were read from a file.
func (s Strays) Warnings(selector string) (warnings []string) {
	for _, times := range [][]int64{s.Early, s.Late} {
		if len(times) == 0 {
			continue
		}
		first, last := exactTime(times[0]), exactTime(times[len(times)-1])
		what, them := "the sample at "+first, "it"
		if len(times) > 1 {
			what, them = fmt.Sprintf("the samples at %d times from %s to %s", len(times), first, last), "them"
		}
		cure := fmt.Sprintf("correct %s in the file, or delete %[1]s", them)
		if selector != "" {
			cure = fmt.Sprintf("to delete %s, post match[]=%s, start=%s and end=%s to /api/v1/admin/tsdb/delete_series of a server with --enable-admin",
				them, selector, first, last)
		}
		warnings = append(warnings, fmt.Sprintf("left out %s, far from all the others, as from a wrong clock; %s", what, cure))
	}
	return warnings
}

// exactTime writes a time as the HTTP API reads it: in RFC 3339 or, beyond that, in Unix seconds.
func exactTime(ms int64) string {
	if text, err := time.UnixMilli(ms).UTC().MarshalText(); err == nil {
		return string(text)
	}
	return strings.TrimSuffix(fmt.Sprintf("%.3f", float64(ms)/1000), ".000")
}
