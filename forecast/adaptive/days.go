package adaptive

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/series"
)

// dayKind names the days that share something, such as being a month's last.
type dayKind int

const (
	lastOfMonth dayKind = iota
	firstOfMonth
	lastBusinessDay
	firstBusinessDay
	firstDate    // plus 31·(month-1) + day-1, for each date of the year
	firstHoliday = firstDate + 12*31
)

// holiday is one date of a holiday.
type holiday struct {
	Day  int32 // from 1970
	Kind dayKind
}

// effect is how days of a kind differ from others, at each hour.
type effect struct {
	Kind   dayKind
	Shifts []float32
	Trust  float64 // from 0 to 1: how well the days seen so far have shown it
}

// specialDays are holidays, month ends and dates on which a series leaves its profiles.
type specialDays struct {
	Holidays []holiday // by day
	Effects  []effect
	// A holiday is first of all like the weekday Rest of the profile Week. Days count
	// from 1970, so 3 is Sunday. Week has no values if the series has no weekly season.
	Week profile
	Rest int
}

func newSpecialDays(clock *clock, holidays [][]time.Time) specialDays {
	var s specialDays
	if !clock.hasDates() {
		return s
	}
	for i, dates := range holidays {
		for _, date := range dates {
			s.Holidays = append(s.Holidays, holiday{int32(daysOf(date)), firstHoliday + dayKind(i)})
		}
	}
	slices.SortStableFunc(s.Holidays, func(a, b holiday) int { return cmp.Compare(a.Day, b.Day) })
	s.Holidays = slices.CompactFunc(s.Holidays, func(a, b holiday) bool { return a.Day == b.Day })
	return s
}

// kinds appends those of a day. A holiday is of no other kind.
func (s *specialDays) kinds(out []dayKind, days int64) []dayKind {
	i, isHoliday := slices.BinarySearchFunc(s.Holidays, days, func(h holiday, days int64) int { return cmp.Compare(int64(h.Day), days) })
	if isHoliday {
		return append(out, s.Holidays[i].Kind)
	}
	date := civil(days)
	y, m, d := date.Date()
	out = append(out, firstDate+dayKind(31*(int(m)-1)+d-1))
	if d > 3 && d < 26 {
		return out
	}
	left, weekday := time.Date(y, m+1, 0, 0, 0, 0, 0, time.UTC).Day()-d, date.Weekday()
	business := weekday != time.Saturday && weekday != time.Sunday
	for kind, is := range [...]bool{
		lastOfMonth:      left == 0,
		firstOfMonth:     d == 1,
		lastBusinessDay:  business && (left == 0 || weekday == time.Friday && left <= 2),
		firstBusinessDay: business && (d == 1 || weekday == time.Monday && d <= 3),
	} {
		if is {
			out = append(out, dayKind(kind))
		}
	}
	return out
}

func (s *specialDays) areNone() bool { return len(s.Holidays) == 0 && len(s.Effects) == 0 }

// at returns how far a step is moved if its day is special, and how much of that is a guess.
func (s *specialDays) at(clock *clock, position int64) (shift, doubt float64, special bool) {
	if s.areNone() {
		return 0, 0, false
	}
	days, passed := clock.date(position)
	kinds := s.kinds(make([]dayKind, 0, 4), days)
	special = kinds[0] >= firstHoliday
	if special && s.Week.Values != nil {
		toRest := math.Round(float64(s.Rest-floorMod(days, 7)) * clock.steps(day))
		shift = s.Week.at(clock, position+int64(toRest)) - s.Week.at(clock, position)
		doubt = shift
	}
	for _, e := range s.Effects {
		if slices.Contains(kinds, e.Kind) {
			shift += float64(e.Shifts[int(passed*float64(len(e.Shifts)))])
			doubt *= 1 - e.Trust
			special = true
		}
	}
	return shift, doubt, special
}

// restDay is the day of a weekly profile that is least like the others.
func restDay(week *profile) int {
	var unlike [7]float64
	perDay := len(week.Values) / 7
	for bin := range perDay {
		var values [7]float64
		for d := range values {
			values[d] = float64(week.Values[d*len(week.Values)/7+bin])
		}
		usual := median(slices.Clone(values[:]))
		for d, v := range values {
			unlike[d] += math.Abs(v - usual)
		}
	}
	return floats.MaxIdx(unlike[:])
}

// learn finds the effects in rest, which is a series without its daily and weekly profiles.
func (s *specialDays) learn(room *scratch, rest []float64, clock *clock, positions []int64, weekly *profile) {
	const twoMonths = 58 * day
	if !clock.hasDates() || len(s.Holidays) == 0 && int64(len(rest))*clock.Step < twoMonths {
		return
	}
	if weekly != nil && len(s.Holidays) > 0 {
		s.Week, s.Rest = *weekly, restDay(weekly)
		for i, position := range positions {
			shift, _, _ := s.at(clock, position)
			rest[i] -= shift
		}
	}
	// A day that is not over is followed by the core. Learnt here, its remaining hours would be unknown.
	today, _ := clock.date(clock.position(len(rest)))
	for i := len(rest) - 1; i >= 0; i-- {
		if days, _ := clock.date(positions[i]); days < today {
			break
		}
		rest[i] = math.NaN()
	}
	table := newDayTable(room, s, rest, clock, positions)
	for _, kind := range table.kinds {
		if kind >= firstHoliday {
			if e, _ := table.effect(kind); e.Trust > 0 {
				s.Effects = append(s.Effects, e)
			}
		}
	}
	// Kinds overlap, as most months end on a business day. So the clearest goes first.
	const mostEffects = 24
	for range mostEffects {
		var best effect
		clearest := 25.0 // five standard errors, as some 370 kinds are tried
		for _, kind := range table.kinds {
			if kind >= firstHoliday || len(table.members[kind]) < 2 {
				continue
			}
			if e, clarity := table.effect(kind); clarity > clearest {
				best, clearest = e, clarity
			}
		}
		if best.Shifts == nil {
			return
		}
		s.Effects = append(s.Effects, best)
		table.remove(best)
	}
}

// dayTable holds how each hour of each day departs from the same hour of the days around it.
type dayTable struct {
	departures [][]float64
	kinds      []dayKind         // ascending
	members    map[dayKind][]int // the days of each kind, as rows of departures
	noise      float64           // an ordinary departure's mean square
}

func newDayTable(room *scratch, s *specialDays, rest []float64, clock *clock, positions []int64) *dayTable {
	folded := fold(room, newCycle(clock.steps(day), 24), clock, positions)
	rows := slices.Collect(slices.Chunk(folded.means(rest), folded.Bins))
	first, _ := clock.date(slices.Min(positions))
	t := &dayTable{members: map[dayKind][]int{}}
	isHoliday := make([]bool, len(rows))
	for d, row := range rows {
		for _, kind := range s.kinds(nil, first+int64(d)) {
			isHoliday[d] = kind >= firstHoliday
			if series.Count(row) == 0 {
				continue
			}
			t.members[kind] = append(t.members[kind], d)
			if len(t.members[kind]) == 1 {
				t.kinds = append(t.kinds, kind)
			}
		}
	}
	slices.Sort(t.kinds)

	// side is the median of an hour over three days that follow or precede d.
	side := func(d, bin, direction int) float64 {
		near := make([]float64, 0, 3)
		for other := d + direction; other != d+4*direction && other >= 0 && other < len(rows); other += direction {
			if !isHoliday[other] && !missing(rows[other][bin]) {
				near = append(near, rows[other][bin])
			}
		}
		if len(near) == 0 {
			return math.NaN()
		}
		return median(near)
	}
	var squares []float64
	for d, row := range rows {
		departure := make([]float64, len(row))
		for bin, v := range row {
			before, after := v-side(d, bin, -1), v-side(d, bin, 1)
			if missing(before) {
				before = after
			} else if missing(after) {
				after = before
			}
			// What lies between the two sides is a step in the series, not a special day.
			departure[bin] = within(0, min(before, after), max(before, after))
			if isHoliday[d] || missing(before) {
				departure[bin] = (before + after) / 2
			}
			squares = append(squares, (before*before+after*after)/2)
		}
		t.departures = append(t.departures, departure)
	}
	squares = thinned(squares)
	limit := 4 * quantile(squares, 0.9)
	for _, v := range squares {
		t.noise += min(v, limit) / float64(len(squares))
	}
	t.noise += 1e4 * tiny * tiny
	return t
}

// effect estimates that of a kind. Its clarity is its mean square over that of its noise.
func (t *dayTable) effect(kind dayKind) (e effect, clarity float64) {
	members, bins := t.members[kind], len(t.departures[0])
	shifts := make([]float64, bins)
	var column []float64
	for bin := range shifts {
		column = column[:0]
		for _, d := range members {
			if v := t.departures[d][bin]; !missing(v) {
				column = append(column, v)
			}
		}
		if kind < firstHoliday && len(column) <= 2 {
			// One day's incident must not come back every year, so of two the smaller counts.
			column = append(column, 0, 0)[:2]
			shifts[bin] = within(0, min(column[0], column[1]), max(column[0], column[1]))
			continue
		}
		shifts[bin] = median(column)
	}
	clarity = floats.Dot(shifts, shifts) / float64(bins) / (t.noise / float64(len(members)))
	e = effect{Kind: kind, Trust: max(0, 1-1/clarity)}
	for _, v := range shifts {
		e.Shifts = append(e.Shifts, float32(e.Trust*v))
	}
	return e, clarity
}

// remove takes an effect out of its days.
func (t *dayTable) remove(e effect) {
	for _, d := range t.members[e.Kind] {
		for bin, v := range e.Shifts {
			t.departures[d][bin] -= float64(v)
		}
	}
}
