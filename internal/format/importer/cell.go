package importer

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// kind is what a cell looks like.
type kind int

const (
	kindMissing kind = iota
	kindWord
	kindNumber
	kindDate
	kindClock
)

func kindOf(cell string) kind {
	if isMissing(cell) {
		return kindMissing
	}
	if _, ok := parseNumber(cell); ok {
		return kindNumber
	}
	if _, ok := splitDate(cell); ok {
		return kindDate
	}
	if n, ok := splitNumber(cell); ok && !n.worded {
		return kindNumber
	}
	if _, ok := splitClock(cell); ok {
		return kindClock
	}
	return kindWord
}

// isMissing reports whether a cell of a number column stands for no value.
func isMissing(cell string) bool {
	if len(cell) > len("missing") || cell != "" && isDigit(cell[0]) {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "missing", `\n`,
		"x", "-", "--", "–", "—", ".", "..", "...", "…", "?":
		return true
	}
	return false
}

// isTotal reports whether a cell heads a row that sums up the others.
func isTotal(cell string) bool {
	if len(cell) > len("grand totals:") {
		return false
	}
	switch strings.ToLower(strings.TrimSuffix(cell, ":")) {
	case "total", "totals", "grand total", "subtotal", "sum", "average", "mean":
		return true
	}
	return false
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

// leadingDigits counts the digits that s starts with.
func leadingDigits(s string) int {
	n := 0
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return n
}

func allDigits(s string) bool { return s != "" && leadingDigits(s) == len(s) }

// snakeCase turns a header such as "Rainfall (mm)" or "windSpeed" into a name
// such as rainfall_mm or wind_speed. It is empty if there is no letter or digit.
func snakeCase(header string) string {
	var b strings.Builder
	gap, afterLower := false, false
	for _, r := range norm.NFKC.String(header) {
		if !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) {
			gap = true
			continue
		}
		lower := unicode.ToLower(r)
		first := b.Len() == 0
		if first && unicode.IsDigit(r) || !first && (gap || afterLower && lower != r) {
			b.WriteByte('_')
		}
		b.WriteRune(lower)
		gap, afterLower = false, unicode.IsLower(r)
	}
	return b.String()
}
