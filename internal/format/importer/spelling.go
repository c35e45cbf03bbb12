package importer

import (
	"strings"
	"time"

	"golang.org/x/text/width"
)

var eastAsianDate = strings.NewReplacer("年", "-", "月", "-", "日", "", "년", "-", "월", "-", "일", "")

// splitDate reads the spellings of a date, and of a time of day after it.
func splitDate(text string) (d date, ok bool) {
	if len(text) < len("1/1/24") || len(text) > 64 {
		return d, false
	}
	if strings.ContainsFunc(text, func(r rune) bool { return r > '~' }) {
		text = strings.Join(strings.Fields(eastAsianDate.Replace(width.Fold.String(text))), " ")
	}
	if len(text) >= len("20060102T1504") && text[8] == 'T' && leadingDigits(text) == 8 {
		end := 9 + leadingDigits(text[9:])
		d, ok = compactDate(text[:8] + text[9:end])
		return d, ok && d.setZone(text[end:])
	}
	if colon := strings.IndexByte(text, ':'); colon >= 0 {
		cut := strings.LastIndexAny(text[:colon], " Tt_")
		if cut < 0 {
			return d, false
		}
		if d.timeOfDay, ok = splitClock(text[cut+1:]); !ok {
			return d, false
		}
		text = text[:cut]
	}
	return d, d.setDay(text)
}

// dateParts are the numbers and words of a date. Its shape has a letter for each:
// y for four digits, n for one or two, b for a month's name, and q, w or m for
// the letter that marks a quarter, week or month.
type dateParts struct {
	shape      []byte
	numbers    [4]int
	sizes      [4]int
	separators []byte
}

func (p *dateParts) split(text string) bool {
	for text != "" {
		size := leadingDigits(text)
		letter, number := byte('n'), 0
		switch {
		case size == 4:
			letter = 'y'
			fallthrough
		case size == 1 || size == 2:
			number = atoi(text[:size])
		case size > 0:
			return false
		case strings.IndexByte("-/., ", text[0]) >= 0:
			p.separators, text = append(p.separators, text[0]), text[1:]
			continue
		default:
			for size < len(text) && 'a' <= text[size]|0x20 && text[size]|0x20 <= 'z' {
				size++
			}
			word := strings.ToLower(text[:size])
			letter, number = 'b', monthNumber(word)
			if word == "q" || word == "w" || word == "m" {
				letter = word[0]
			} else if number == 0 && isDateFiller(word) {
				text = text[size:]
				continue
			} else if number == 0 {
				return false
			}
		}
		n := len(p.shape)
		if n == len(p.numbers) {
			return false
		}
		p.shape, p.numbers[n], p.sizes[n], text = append(p.shape, letter), number, size, text[size:]
	}
	return true
}

func isDateFiller(word string) bool {
	switch word {
	case "st", "nd", "rd", "th", "of", "at":
		return true
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(day.String()), word) {
			return true
		}
	}
	return false
}

func (d *date) setDay(text string) bool {
	if len(text) == len(time.DateOnly) && text[4] == '-' && text[7] == '-' && allDigits(text[:4]) && allDigits(text[5:7]) && allDigits(text[8:]) {
		d.year, d.month, d.day = atoi(text[:4]), atoi(text[5:7]), atoi(text[8:])
		return true
	}
	var p dateParts
	if !p.split(text) {
		return false
	}
	n, separator := p.numbers, byte(0)
	if len(p.separators) > 0 {
		separator = p.separators[0]
	}
	marked := separator == '-' || separator == '/'
	// Numbers alone are a date only between like marks; 1 234,5 is not one.
	alike := (marked || separator == '.') && len(p.separators) >= 2 && (p.separators[1] == separator || p.separators[1] == ' ')
	set := func(year, month, day int) bool {
		d.year, d.month, d.day = year, month, day
		return true
	}
	switch shape := string(p.shape); shape {
	case "ynn":
		return alike && set(n[0], n[1], n[2])
	case "yn":
		return marked && n[1] <= 12 && set(n[0], n[1], 1)
	case "ny":
		return marked && n[0] <= 12 && set(n[1], n[0], 1)
	case "nny", "nnn":
		d.unordered, d.dotted = true, separator == '.'
		d.shortYear = shape == "nnn"
		if d.shortYear {
			n[2] = fullYear(n[2])
		}
		return alike && p.sizes[2] >= 2 && set(n[2], n[1], n[0])
	case "nby":
		return set(n[2], n[1], n[0])
	case "nbn":
		return set(fullYear(n[2]), n[1], n[0])
	case "bny":
		return set(n[2], n[0], n[1])
	case "bnn":
		return set(fullYear(n[2]), n[0], n[1])
	case "ybn":
		return set(n[0], n[1], n[2])
	case "by":
		return set(n[1], n[0], 1)
	case "bn": // Excel's Jan-24
		return separator == '-' && p.sizes[1] == 2 && set(fullYear(n[1]), n[0], 1)
	case "yb":
		return set(n[0], n[1], 1)
	case "ymn":
		return set(n[0], n[2], 1)
	case "yqn":
		return set(n[0], 3*n[2]-2, 1)
	case "qny":
		return set(n[2], 3*n[1]-2, 1)
	case "ywn", "ywnn":
		start, ok := weekStart(n[0], n[2], time.Monday)
		year, month, day := start.AddDate(0, 0, max(n[3], 1)-1).Date()
		return ok && n[3] <= 7 && set(year, int(month), day)
	}
	return false
}

// splitClock reads 14:30, 2:30:00.5 PM or 24:00, and perhaps a zone.
func splitClock(text string) (c timeOfDay, ok bool) {
	size := leadingDigits(text)
	if size < 1 || size > 2 {
		return c, false
	}
	hour, rest := atoi(text[:size]), text[size:]
	for _, unit := range []time.Duration{time.Minute, time.Second} {
		if len(rest) < 3 || rest[0] != ':' || leadingDigits(rest[1:]) != 2 || rest[1] > '5' {
			break
		}
		c.since, c.timed, rest = c.since+time.Duration(atoi(rest[1:3]))*unit, true, rest[3:]
		if unit == time.Second && len(rest) > 1 && (rest[0] == '.' || rest[0] == ',') {
			size = leadingDigits(rest[1:])
			c.since, rest = c.since+time.Duration(atoi((rest[1:1+size] + "000000000")[:9])), rest[1+size:]
		}
	}
	rest = strings.TrimLeft(rest, " \u202f")
	if size := meridiem(rest); size > 0 {
		if hour > 12 {
			return c, false
		}
		hour %= 12
		if rest[0]|0x20 == 'p' {
			hour += 12
		}
		rest = rest[size:]
	}
	c.since += time.Duration(hour) * time.Hour
	return c, c.timed && c.since <= 24*time.Hour && c.setZone(rest)
}

// meridiem returns the length of the AM, p.m. or bare p that text starts with.
func meridiem(text string) int {
	if text == "" || text[0]|0x20 != 'a' && text[0]|0x20 != 'p' {
		return 0
	}
	for _, ending := range []string{"m", ".m."} {
		if len(text) > len(ending) && strings.EqualFold(text[1:1+len(ending)], ending) {
			return 1 + len(ending)
		}
	}
	if len(text) == 1 {
		return 1
	}
	return 0
}

// setZone reads Z, UTC, an offset or a name such as CEST. Names such as CST mean
// several zones, so they pass only after an offset, as Go writes them.
func (c *timeOfDay) setZone(text string) bool {
	text = strings.ToUpper(strings.TrimSpace(text))
	if text == "" {
		return true
	}
	c.offUTC = true
	text = strings.TrimPrefix(strings.TrimPrefix(text, "UTC"), "GMT")
	if text == "" || text == "Z" {
		return true
	}
	if hours, known := zoneHours[text]; known {
		c.offset = int(3600 * hours)
		return true
	}
	offset, name, _ := strings.Cut(text[1:], " ")
	offset = strings.Replace(offset, ":", "", 1)
	if len(offset) <= 2 {
		offset += "00"
	}
	if text[0] != '+' && text[0] != '-' || !allDigits(offset) || len(offset) < 3 || len(offset) > 4 || len(name) > 5 {
		return false
	}
	hours, minutes := atoi(offset)/100, atoi(offset)%100
	c.offset = 3600*hours + 60*minutes
	if text[0] == '-' {
		c.offset = -c.offset
	}
	return hours < 24 && minutes < 60
}
