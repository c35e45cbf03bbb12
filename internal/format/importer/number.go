package importer

import (
	"math"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// parseNumber reads a decimal number or an infinity, as programs write them.
func parseNumber(cell string) (float64, bool) {
	for i := range len(cell) {
		b := cell[i]
		signed := (b == '-' || b == '+') && (i == 0 || cell[i-1]|0x20 == 'e')
		if isDigit(b) || signed || b == '.' || i > 0 && b|0x20 == 'e' {
			continue
		}
		if rest := cell[i:]; i > 1 || i == 1 && cell[0] != '-' && cell[0] != '+' || !strings.EqualFold(rest, "inf") && !strings.EqualFold(rest, "infinity") {
			return 0, false
		}
		break
	}
	if cell == "" {
		return 0, false
	}
	v, err := strconv.ParseFloat(cell, 64)
	return v, err == nil
}

// spelledNumber is a number as people write it, such as "(€ 1.234,50)".
type spelledNumber struct {
	digits   string // with their marks, and any exponent
	negative bool
	unit     string
	worded   bool // the unit has letters, so the cell may as well be a name
}

// trimFootnote takes off the * or # that marks a number as an estimate or the like.
func trimFootnote(cell string) string { return strings.TrimRight(cell, "*#") }

func splitNumber(cell string) (n spelledNumber, ok bool) {
	if cell == "" || len(cell) > 64 || 'a' <= cell[0]|0x20 && cell[0]|0x20 <= 'z' || !strings.ContainsFunc(cell, unicode.IsDigit) {
		return n, false
	}
	cell = trimFootnote(cell)
	s := strings.Map(func(r rune) rune {
		switch {
		case r == '−' || r == '–':
			return '-'
		case unicode.IsSpace(r):
			return ' '
		case r == '’':
			return '\''
		}
		return r
	}, width.Fold.String(cell))
	from, to := strings.IndexAny(s, "0123456789"), strings.LastIndexAny(s, "0123456789")+1
	if from < 0 {
		return n, false
	}
	if from > 0 && (s[from-1] == '.' || s[from-1] == ',') {
		from--
	}
	n.digits = s[from:to]
	signs := ""
	unsigned := func(r rune) rune {
		if strings.ContainsRune("+-()", r) {
			signs += string(r)
			return -1
		}
		return r
	}
	before, after := strings.TrimSpace(strings.Map(unsigned, s[:from])), strings.Map(unsigned, s[to:])
	n.negative = signs == "-" || signs == "()"
	n.unit = before + strings.TrimSpace(after)
	n.worded = strings.ContainsFunc(n.unit, func(r rune) bool { return r != '%' && r != '°' && !unicode.Is(unicode.Sc, r) })
	if strings.ContainsFunc(before, func(r rune) bool { return !unicode.Is(unicode.Sc, r) }) ||
		signs != "" && !n.negative && (signs != "+" || s[0] != '+') ||
		n.worded && after[0] != ' ' && !strings.HasPrefix(after, "°") {
		return n, false
	}
	_, point := n.value('.')
	_, comma := n.value(',')
	return n, point || comma
}

// value reads the number with a decimal mark. Other marks must group its digits
// in threes, or as in India.
func (n spelledNumber) value(decimal byte) (float64, bool) {
	plain := make([]byte, 0, 64)
	s, groups, last := n.digits, 0, 0
	for {
		last = leadingDigits(s)
		plain, s = append(plain, s[:last]...), s[last:]
		if s == "" || s[0] == decimal || !strings.Contains(".,' ", s[:1]) {
			break
		}
		if last == 0 || last > 3 || plain[0] == '0' || groups > 0 && last != 3 && (last != 2 || s[0] != ',') {
			return 0, false
		}
		s, groups = s[1:], groups+1
	}
	if s != "" && s[0] == decimal {
		plain, s = append(plain, '.'), s[1:]
	} else if s != "" && s[0]|0x20 != 'e' {
		return 0, false
	}
	if groups > 0 && last != 3 || strings.Contains(s, ".") {
		return 0, false
	}
	v, ok := parseNumber(string(append(plain, s...)))
	if n.negative {
		v = -v
	}
	return v, ok && !math.IsInf(v, 0)
}

// marks counts what the numbers of a column show about its decimal mark.
type marks struct {
	point, comma int    // numbers that can be read only with that mark
	open         string // the first that reads differently with each
	openLine     int
	openComma    bool // some such number has a comma
}

// pointMayGroup reports whether a cell is like 1.234.
func pointMayGroup(cell string) bool {
	at := len(cell) - len(".234")
	if at < 1 || cell[at] != '.' {
		return false
	}
	whole := strings.TrimLeft(cell[:at], "+-")
	return allDigits(whole) && len(whole) <= 3 && whole[0] != '0' && allDigits(cell[at+1:])
}

// seePlain counts a cell that parseNumber reads.
func (m *marks) seePlain(cell string, line int, typed bool) {
	switch {
	case strings.IndexByte(cell, '.') < 0:
	case typed || !pointMayGroup(cell):
		m.point++
	case m.open == "":
		m.open, m.openLine = cell, line
	}
}

func (m *marks) see(n spelledNumber, cell string, line int) {
	a, point := n.value('.')
	b, comma := n.value(',')
	switch {
	case !comma:
		m.point++
	case !point:
		m.comma++
	case a != b:
		m.openComma = m.openComma || strings.Contains(n.digits, ",")
		if m.open == "" {
			m.open, m.openLine = cell, line
		}
	}
}
