package slot

import "time"

// Grid is a slot size with its alignment.
//
// Months, days, and sizes above an hour that divide the day follow the zone's
// wall clock, and weeks start on Monday. Other slots have a fixed length and are
// aligned to the epoch, shifted for zones such as India's that are not a whole
// number of hours from UTC.
type Grid struct {
	size  Size
	zone  *time.Location
	wall  bool  // boundaries follow the zone's clock
	shift int64 // added to a time before it is divided by the size
}

// LoadZone finds an IANA time zone. It refuses "Local" and its kin, which would
// make a result depend on the machine.
func LoadZone(name string) (zone *time.Location, ok bool) {
	zone, err := time.LoadLocation(name)
	return zone, err == nil && name != "" && name != "Local" && name != "localtime"
}

// NewGrid aligns a size, which must not be zero, in a zone.
func NewGrid(size Size, zone *time.Location) Grid {
	g := Grid{size: size, zone: zone}
	switch ms := size.Millis; {
	case size.Months > 0:
		g.wall = true
	case ms%Day == 0 || ms > Hour && Day%ms == 0:
		g.wall = zone != time.UTC
		if ms%Week == 0 {
			g.shift = 3 * Day // 1970 began on a Thursday
		}
	case Hour%ms == 0:
		// A fixed date keeps the alignment the same for all samples.
		_, offset := time.Date(2020, 1, 1, 0, 0, 0, 0, zone).Zone()
		g.shift = int64(offset) * Second % ms
	}
	return g
}

// Size is the length of the grid's slots.
func (g Grid) Size() Size { return g.size }

// Zone is the time zone that the grid is aligned in.
func (g Grid) Zone() *time.Location { return g.zone }

// Index finds the slot that holds t.
func (g Grid) Index(t int64) int64 {
	if !g.wall {
		return FloorDiv(t+g.shift, g.size.Millis)
	}
	i := FloorDiv(t+g.shift, g.size.Span())
	for g.Start(i) > t {
		i--
	}
	for g.Start(i+1) <= t {
		i++
	}
	return i
}

// Start is the first millisecond of slot i.
func (g Grid) Start(i int64) int64 {
	if !g.wall {
		return i*g.size.Millis - g.shift
	}
	clock := time.UnixMilli(i*g.size.Millis - g.shift).UTC()
	if g.size.Months > 0 {
		months := i * g.size.Months
		years := FloorDiv(months, 12)
		clock = time.Date(int(1970+years), time.Month(months-12*years+1), 1, 0, 0, 0, 0, time.UTC)
	}
	year, month, day := clock.Date()
	hour, minute, second := clock.Clock()
	t := time.Date(year, month, day, hour, minute, second, clock.Nanosecond(), g.zone).UnixMilli()
	// Where the clock skips the boundary, Date may answer with a time before the jump.
	return t + max(0, clock.UnixMilli()-g.Clock(t))
}

// Floor is the start of the slot that holds t.
func (g Grid) Floor(t int64) int64 { return g.Start(g.Index(t)) }

// Clock is what the zone's clock shows at t, as milliseconds since it showed 1970.
func (g Grid) Clock(t int64) int64 {
	if g.zone == time.UTC {
		return t
	}
	_, offset := time.UnixMilli(t).In(g.zone).Zone()
	return t + int64(offset)*Second
}

// FloorDiv divides by a positive b, rounding down also before 1970.
func FloorDiv(a, b int64) int64 {
	q := a / b
	if a%b < 0 {
		q--
	}
	return q
}
