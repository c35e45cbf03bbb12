package importer

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// zoneHours holds the offsets of abbreviations that mean one zone in practice.
var zoneHours = map[string]float64{
	"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9,
	"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
	"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}

var (
	// unclearZones mean several zones each.
	unclearZones = []string{"CST", "IST", "BST", "AST"}

	zoneName     = regexp.MustCompile(`\b[A-Z][a-zA-Z]+(/[A-Z][\w+-]+){1,2}`)
	zoneOffset   = regexp.MustCompile(`(?i)(?:^|[^a-z])(?:UTC|GMT) ?([+-]) ?(\d{1,2}(?::?\d\d)?(?:\.\d+)?)|(?:^|[(\[ ])([+-])((?:0\d|1[0-4]):?\d\d)(?:$|[)\] ])`)
	zoneKey      = regexp.MustCompile(`(?i)\b(time[ _]?zone|tz|zeitzone|fuseau horaire|zona horaria|fuso orario|fuso horário|strefa czasowa|tidssone|tijdzone|tidszon|(utc|gmt)[ _]offset\w*)\b["']?\s*[:=]?`)
	spelledZone  = regexp.MustCompile(`\b([A-Z][a-z]+ )+(Standard|Daylight|Summer) Time\b|\b(Pacific|Mountain|Central|Eastern|European) Time\b`)
	clockInText  = regexp.MustCompile(`\d:\d\d`)
	offsetInText = regexp.MustCompile(`\b(UTC|GMT) ?[+-] ?\d`)
	zoneProse    = regexp.MustCompile(`(?i)\b(times?|timestamps?|dates|zeiten|zeitangaben|heures)\b[^\d]{0,30}?(\b(in|are|is|en)\b|[:(])`)
)

// statedZone is a zone that a file names. It is nil if the name is unclear.
type statedZone struct {
	zone *time.Location
	text string
	firm bool // it leaves no doubt about summer time
}

func fixedZone(seconds int) *time.Location {
	if seconds == 0 {
		return time.UTC
	}
	name := time.Time{}.In(time.FixedZone("", seconds)).Format("UTC-07:00")
	return time.FixedZone(name, seconds)
}

// findZone looks in text for a name such as Europe/Oslo, an offset, or an abbreviation.
func findZone(text string) (statedZone, bool) {
	text = strings.ReplaceAll(text[:min(len(text), 200)], "−", "-")
	for _, name := range zoneName.FindAllString(text, -1) {
		if zone, ok := slot.LoadZone(name); ok {
			return statedZone{zone, name, true}, true
		}
	}
	if m := zoneOffset.FindStringSubmatch(text); m != nil {
		offset := m[1] + m[2] + m[3] + m[4]
		var c timeOfDay
		if c.setZone(offset) {
			return statedZone{fixedZone(c.offset), offset, true}, true
		}
		return countedZone(offset, "")
	}
	words := strings.Split(strings.ToUpper(snakeCase(text)), "_")
	var found []statedZone
	for _, word := range words {
		hours, known := zoneHours[word]
		switch {
		case word == "UTC" || word == "GMT":
			found = append(found, statedZone{time.UTC, word, true})
		case known && strings.Contains(text, word):
			found = append(found, statedZone{zone: fixedZone(int(3600 * hours)), text: word})
		case slices.Contains(unclearZones, word) && strings.Contains(text, word):
			found = append(found, statedZone{text: word})
		}
	}
	spelled := spelledZone.FindString(text)
	switch {
	case len(found) == 0 && spelled != "" && !strings.Contains(spelled, "Local"):
		return statedZone{text: spelled}, true
	case len(found) == 0:
		return statedZone{}, false
	case found[0].text != found[len(found)-1].text && (!found[0].firm || !found[len(found)-1].firm): // such as CET/CEST
		return statedZone{text: found[0].text + "/" + found[len(found)-1].text}, true
	}
	return found[0], true
}

// countedZone reads an offset in hours, or in the unit that its key names.
func countedZone(text, key string) (statedZone, bool) {
	v, ok := parseNumber(text)
	switch key = strings.ToLower(key); {
	case strings.Contains(key, "sec"):
	case strings.Contains(key, "min"):
		v *= 60
	default:
		v *= 3600
	}
	if !ok || math.Abs(v) > 14*3600 { // no zone is further from UTC
		return statedZone{text: text}, true
	}
	return statedZone{fixedZone(int(v)), text, true}, true
}

// keyedZone reads the value of a key such as "Time zone".
func keyedZone(key, value string) statedZone {
	stated, ok := findZone(value)
	if !ok {
		stated, _ = countedZone(value, key)
	}
	return stated
}

// headerZone returns the zone in the headers of the time, or in the row of units below them.
func (l *layout) headerZone(k *clock) (statedZone, bool) {
	for _, c := range slices.Backward(k.columns()) {
		if stated, ok := findZone(c.header); ok {
			return stated, true
		}
		for _, r := range l.heading.preamble {
			if stated, ok := findZone(r.cell(c)); ok && r.line > l.heading.header.line && len(r.cells) > 1 {
				return stated, true
			}
		}
	}
	return statedZone{}, false
}

// preambleZone returns the zone that stands after a key such as "Time zone", or under
// it, or else in a sentence. The zone of some other time, such as that of the export, does not count.
func (l *layout) preambleZone() (statedZone, bool) {
	rows := l.heading.preamble
	for i, r := range rows {
		key := slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" && zoneKey.FindString(cell) == cell })
		overValues := key >= 0 && len(r.cells) > 2 && !holdsData(r) && i+1 < len(rows) && len(rows[i+1].cells) == len(r.cells) && holdsData(rows[i+1])
		if overValues {
			stated := keyedZone(r.cells[key], rows[i+1].cells[key])
			for _, next := range rows[i+2:] {
				if len(next.cells) == len(r.cells) && holdsData(next) && next.cells[key] != rows[i+1].cells[key] {
					return statedZone{text: stated.text + " and " + next.cells[key]}, true
				}
			}
			return stated, true
		}
		line := strings.TrimSpace(strings.Join(r.cells, " "))
		if at := zoneKey.FindStringIndex(line); at != nil {
			name := line[at[0]:at[1]]
			stated := keyedZone(name, strings.TrimSpace(line[at[1]:]))
			if stated.zone != nil || stated.text != "" && (key == 0 || strings.ContainsAny(name, ":=")) {
				return stated, true
			}
		}
	}
	for _, r := range rows {
		line := strings.Join(r.cells, " ")
		if clockInText.MatchString(zoneOffset.ReplaceAllString(line, "")) {
			continue
		}
		at := zoneProse.FindStringIndex(line)
		if at == nil {
			at = offsetInText.FindStringIndex(line)
		}
		if at == nil {
			continue
		}
		if stated, ok := findZone(line[at[0]:]); ok {
			return stated, true
		}
	}
	return statedZone{}, false
}

// settleZone chooses the zone of times that have none. A firm statement in the
// header comes first, then --input-tz, then any other statement. A date without
// a time of day names a day, not a moment, so no statement moves it.
func (l *layout) settleZone(k *clock) error {
	k.zone = l.opts.Location
	if !k.isTimed() || k.unix || k.main.zoned > 0 && k.main.zoned == k.main.calendar {
		return nil
	}
	stated, found := l.headerZone(k)
	where := "the header"
	if c := l.named(zoneHeaders...); c != nil && !stated.firm {
		if _, ok := findZone(c.first); ok {
			k.parts = append(k.parts, l.zonePart(c))
			l.notef("times are read in the zone that column %s names; if it names series instead, give --label-column %s", headers([]*column{c}), c.flagValue())
			return nil
		}
	}
	if !found {
		stated, found = l.preambleZone()
		stated.firm, where = false, "the preamble"
	}
	switch {
	case !found:
		local := slices.ContainsFunc(k.columns(), func(c *column) bool { return hasWord(c.name, []string{"local", "lst"}) })
		if local && !l.opts.zoneGiven {
			l.notef("the header says that times are local, but not where, so they are read as UTC; name their zone with --input-tz")
		}
	case l.opts.zoneGiven && !stated.firm:
		l.notef("times are read in %s, as --input-tz says, though %s gives the zone as %s", k.zone, where, quote(stated.text))
	case stated.zone == nil:
		return l.errorf(0, nil, "%s gives the zone as %s, which could mean several; name it with --input-tz, such as --input-tz America/Chicago", where, quote(stated.text))
	default:
		k.zone = stated.zone
		k.explain(fmt.Sprintf("in %s as %s says", k.zone, where))
		if !stated.firm && k.zone != time.UTC {
			l.notef("times are read in %s, as %s says; if that is wrong, give --input-tz", k.zone, where)
		} else if k.zone.String() != l.opts.Location.String() {
			l.notef("times are read in %s, as %s says", k.zone, where)
		}
	}
	return nil
}

// zonePart reads each row's zone from a column.
func (l *layout) zonePart(c *column) timePart {
	var last string
	var stated statedZone
	return timePart{c, "one clear zone (name it with --input-tz)", func(d *date, cell string) bool {
		if cell != last {
			last = cell
			stated, _ = findZone(cell)
		}
		d.zone = stated.zone
		return stated.zone != nil || l.opts.zoneGiven
	}}
}
