package importer

import (
	"context"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const alignedFormat = "columns separated by spaces"

// field is text between spaces, and its place in the line in characters.
type field struct {
	text     string
	from, to int
}

// splitFields keeps AM or PM with the time of day before it.
func splitFields(line string) []field {
	var fields []field
	at := 0
	for len(fields) <= maxColumns {
		rest := strings.TrimLeftFunc(line, unicode.IsSpace)
		if rest == "" {
			break
		}
		at += utf8.RuneCountInString(line[:len(line)-len(rest)])
		size := strings.IndexFunc(rest, unicode.IsSpace)
		if size < 0 {
			size = len(rest)
		}
		f := field{rest[:size], at, at + utf8.RuneCountInString(rest[:size])}
		line, at = rest[size:], f.to
		if last := len(fields) - 1; last >= 0 && size <= len("PM") && f.from == fields[last].to+1 {
			joined := fields[last].text + " " + f.text
			if _, ok := splitClock(joined); ok && unicode.IsLetter(rune(f.text[0])) {
				fields[last].text, fields[last].to = joined, f.to
				continue
			}
		}
		fields = append(fields, f)
	}
	return fields
}

// isAlignedData reports whether a line is mostly numbers and times, with no other separator.
func isAlignedData(fields []field) bool {
	numbers, dates, words := 0, 0, 0
	for i, f := range fields {
		switch k := kindOf(f.text); {
		case strings.ContainsAny(f.text, ";|") || strings.HasSuffix(f.text, ",") || f.text[0] == ',' || i == 0 && f.text[0] == '#':
			return false
		case k == kindDate:
			numbers++
			dates++
		case k >= kindNumber:
			numbers++
		case k == kindMissing || isMarker(f.text):
		case numbers < 2: // words after the values may be a remark of any length
			words++
		}
	}
	startsWithDate := numbers > 0 && len(fields) > 1 && kindOf(fields[0].text) == kindDate
	return numbers >= 2 && words < 2 || dates == 1 && numbers > 1 && words <= numbers || startsWithDate && words == 0
}

// isRule recognizes a line of dashes, as is drawn under a header.
func isRule(line string) bool {
	return strings.Trim(line, "-=_+ ") == ""
}

// alignedTable is a table whose columns are separated by spaces. If they stand
// under each other, a cell's place gives its column, so that one may be blank.
// Otherwise the cells are taken in order.
type alignedTable struct {
	src                  Source
	encoding             string
	headerLine, dataLine int
	width                int     // the number of fields in the first row of data
	clock                int     // the index of a time of day that follows a date, or 0
	places               []field // of the columns; nil if cells are taken in order
	measured             bool
}

// maxPreambleRows is how many lines of numbers, such as a station's position, may stand above a table.
const maxPreambleRows = 3

// findAligned looks for such a table in the start of a file, and counts its rows there.
func findAligned(head []byte) (t *alignedTable, rows int) {
	lines := strings.SplitN(string(head), "\n", sampleRows+1)
	lines = lines[:min(len(lines), sampleRows)]
	t = &alignedTable{}
	var first []field
	interrupted := false
	for i, line := range lines {
		if isRule(line) {
			continue
		}
		fields := splitFields(line)
		if strings.Contains(line, "\t") || !isAlignedData(fields) {
			interrupted = true
			if rows <= maxPreambleRows && !strings.Contains(line, ", ") && strings.ContainsAny(line, ",;|\t") {
				rows = 0
			}
			continue
		}
		alike := slices.EqualFunc(first, fields, func(a, b field) bool { return (kindOf(a.text) == kindWord) == (kindOf(b.text) == kindWord) })
		if rows == 0 || rows <= maxPreambleRows && interrupted && !alike {
			first, rows, t.dataLine = fields, 0, i+1
		}
		interrupted = false
		rows++
	}
	if rows == 0 {
		return t, 0
	}
	t.width = len(first)
	for i := 1; i < len(first); i++ {
		if kindOf(first[i-1].text) == kindDate && kindOf(first[i].text) == kindClock {
			t.clock = i
		}
	}
	t.findHeader(lines)
	return t, rows
}

// findHeader goes up from the data for as long as lines are laid out as columns, not as prose.
func (t *alignedTable) findHeader(lines []string) {
	t.headerLine = t.dataLine
	for i := t.dataLine - 2; i >= 0; i-- {
		found := t.headerLine < t.dataLine
		if isRule(lines[i]) && found {
			return
		}
		if isRule(lines[i]) {
			continue
		}
		fields := headerFields(lines[i])
		spread := strings.Contains(strings.TrimSpace(lines[i]), "  ") || strings.HasPrefix(lines[i], "    ")
		counted := len(fields) == t.width || t.clock > 0 && len(fields) == t.width-1
		underNames := !found || isUnitRow(row{cells: strings.Fields(lines[t.headerLine-1])})
		if !spread && (!counted || !underNames) || found && strings.Contains(lines[i], ": ") {
			return
		}
		t.headerLine = i + 1
	}
}

// headerFields leaves out the # that may start a header.
func headerFields(line string) []field {
	return splitFields(strings.Replace(line, "#", " ", 1))
}

// measure finds the places that cells take up anywhere in the file. They are the
// columns, unless two numbers of a row share one, or the header does not stand over them.
func (t *alignedTable) measure(ctx context.Context) error {
	var used, numeric, headed []bool
	mark := func(marks []bool, f field) []bool {
		marks = append(marks, make([]bool, max(0, f.to+1-len(marks)))...)
		for i := f.from; i < f.to; i++ {
			marks[i] = true
		}
		return marks
	}
	var sample [][]field
	err := eachLine(t.src, t.encoding, func(number int, line []byte) error {
		if t.headerLine <= number && number < t.dataLine && !isRule(string(line)) {
			for _, f := range headerFields(string(line)) {
				headed = mark(headed, f)
			}
		}
		fields := splitFields(string(line))
		if number < t.dataLine || !isAlignedData(fields) {
			return ctx.Err()
		}
		for _, f := range fields {
			used = mark(used, f)
			if kindOf(f.text) == kindNumber {
				numeric = mark(numeric, f)
			}
		}
		if len(sample) < sampleRows {
			sample = append(sample, fields)
		}
		return ctx.Err()
	})
	t.places, t.measured = runs(used), err == nil
	touches := func(marks []bool, from, to int) bool {
		return slices.Contains(marks[min(from, len(marks)):min(to, len(marks))], true)
	}
	from := 0
	unheaded := slices.ContainsFunc(t.places, func(p field) bool {
		bare := headed != nil && touches(numeric, p.from, p.to) && !touches(headed, from, p.to)
		from = p.to
		return bare
	})
	uniform := !slices.ContainsFunc(sample, func(fields []field) bool { return len(fields) != t.width })
	if unheaded || len(t.places) < 2 || slices.ContainsFunc(sample, t.crowds) || headed == nil && uniform {
		t.places = nil
	}
	return err
}

// runs returns the stretches of true in marks, which ends in false.
func runs(marks []bool) []field {
	var all []field
	for i, marked := range marks {
		switch {
		case !marked:
		case i > 0 && marks[i-1]:
			all[len(all)-1].to++
		default:
			all = append(all, field{from: i, to: i + 1})
		}
	}
	return all
}

// crowds reports whether a number of the row shares its column with another field.
func (t *alignedTable) crowds(fields []field) bool {
	for i := 1; i < len(fields); i++ {
		if t.column(fields[i-1]) == t.column(fields[i]) && max(kindOf(fields[i-1].text), kindOf(fields[i].text)) >= kindNumber {
			return true
		}
	}
	return false
}

// column returns the column that a field overlaps most, or else is nearest to.
func (t *alignedTable) column(f field) int {
	overlap := func(i int) int { return min(f.to, t.places[i].to) - max(f.from, t.places[i].from) }
	next, _ := slices.BinarySearchFunc(t.places, f.from, func(p field, from int) int { return p.to - from })
	best := max(next-1, 0)
	for i := best + 1; i < len(t.places) && t.places[i-1].to < f.to; i++ {
		if overlap(i) >= overlap(best) {
			best = i
		}
	}
	return best
}

// cells puts the fields of a line into columns. Above the data it is a header.
func (t *alignedTable) cells(fields []field, header bool) []string {
	if t.places == nil {
		cells := make([]string, len(fields))
		for i, f := range fields {
			cells[i] = f.text
		}
		if header && t.clock > 0 && len(cells) == t.width-1 {
			return slices.Insert(cells, t.clock, "")
		}
		return cells
	}
	parts := make([][]string, len(t.places))
	for i, f := range fields {
		c := t.column(f)
		over := f.from < t.places[c].to && t.places[c].from < f.to
		alone := (i == 0 || f.from > fields[i-1].to+1) && (i+1 == len(fields) || fields[i+1].from > f.to+1)
		shared := parts[c] != nil || i+1 < len(fields) && t.column(fields[i+1]) == c
		if header && !over && alone && shared { // it heads a column that is blank throughout
			continue
		}
		parts[c] = append(parts[c], f.text)
	}
	cells := make([]string, len(parts))
	for i, texts := range parts {
		cells[i] = strings.Join(texts, " ")
	}
	return cells
}

func (t *alignedTable) rows(ctx context.Context, visit func(row) error) error {
	if !t.measured {
		if err := t.measure(ctx); err != nil {
			return err
		}
	}
	return eachLine(t.src, t.encoding, func(number int, text []byte) error {
		line := string(text)
		r := row{line: number}
		switch {
		case ctx.Err() != nil || isRule(line):
			return ctx.Err()
		case number < t.headerLine || number >= t.dataLine && line[0] == '#':
			r.cells = []string{line}
		case number < t.dataLine:
			r.cells = t.cells(headerFields(line), true)
		default:
			r.cells = t.cells(splitFields(line), false)
		}
		if len(r.cells) > maxColumns {
			return t.src.errorf(number, tooWide, maxColumns)
		}
		if !r.trim() {
			return nil
		}
		return visit(r)
	})
}
