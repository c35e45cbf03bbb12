package live

import (
	"math"

	"github.com/almanac/almanac/internal/model/slot"
)

// allTime holds every time that a job can read, and leaves room to subtract its ends.
var allTime = slot.Span{From: math.MinInt64 / 4, To: math.MaxInt64 / 4}

// changes covers the times at which a series was written to or deleted from. It keeps two
// spans, as retention deletes at the old end while appends come at the new one, and the
// window between them is untouched. The zero value covers nothing.
type changes struct{ older, newer slot.Span }

// add covers s too. Of the three spans, the two that are nearest to each other are joined.
func (c *changes) add(s slot.Span) {
	switch {
	case s.IsEmpty():
		return
	case c.newer == slot.Span{}:
		c.newer = s
		return
	case c.older == slot.Span{}:
		c.older = c.newer
	}
	first, second, third := c.older, c.newer, s
	if third.From < second.From {
		second, third = third, second
	}
	if second.From < first.From {
		first, second = second, first
	}
	if second.From-first.To <= third.From-second.To {
		c.older, c.newer = first.Hull(second), third
	} else {
		c.older, c.newer = first, second.Hull(third)
	}
}

// touch reports whether any time in s may have changed.
func (c *changes) touch(s slot.Span) bool { return c.older.Overlaps(s) || c.newer.Overlaps(s) }
