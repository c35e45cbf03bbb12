package option

import (
	"fmt"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// maxExcluded is how many spans exclude= takes: a year of incidents at two a week.
const maxExcluded = 100

// parseSpans reads spans such as "2027-01-05T10:00Z/2027-01-05T14:00Z,2027-02-01/2027-02-03".
// A time without an offset is in zone. A date stands for its whole day, at either end or alone.
func parseSpans(text string, zone *time.Location) (slot.Spans, error) {
	entries := strings.Split(text, ",")
	if len(entries) > maxExcluded {
		return nil, fmt.Errorf("the list has %d spans and the limit is %d: drop those that are older than the window", len(entries), maxExcluded)
	}
	var spans []slot.Span
	for _, entry := range entries {
		first, last, paired := strings.Cut(entry, "/")
		if !paired {
			last = first
		}
		start, startOK := parseMoment(strings.TrimSpace(first), zone)
		end, endOK := parseMoment(strings.TrimSpace(last), zone)
		span := slot.Span{From: start.From, To: end.To}
		switch {
		case !startOK || !endOK || !paired && span.From == span.To:
			return nil, fmt.Errorf("%.80q is not a span: write it like 2027-01-05T10:00Z/2027-01-05T14:00Z or 2027-01-05/2027-01-07", entry)
		case span.From >= span.To:
			return nil, fmt.Errorf("the span %.80q must end after it starts", entry)
		}
		spans = append(spans, span)
	}
	return slot.Merge(spans), nil
}

// parseMoment reads a date as its day, and a time as a span of no length.
func parseMoment(text string, zone *time.Location) (moment slot.Span, ok bool) {
	if date, err := time.Parse(time.DateOnly, text); err == nil {
		days := slot.NewGrid(slot.Size{Millis: slot.Day}, zone)
		day := slot.FloorDiv(date.UnixMilli(), slot.Day)
		return slot.Span{From: days.Start(day), To: days.Start(day + 1)}, true
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return slot.Span{From: t.UnixMilli(), To: t.UnixMilli()}, true
		}
	}
	return slot.Span{}, false
}
