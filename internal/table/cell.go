package table

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// isMissing reports whether a cell of a number column stands for no value.
func isMissing(cell string) bool {
	if len(cell) > len("null") {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "#n/a", "nan", "null":
		return true
	}
	return false
}

// parseNumber reads a decimal number or an infinity.
func parseNumber(cell string) (float64, bool) {
	switch cell {
	case "Inf", "+Inf", "inf", "+inf":
		return math.Inf(1), true
	case "-Inf", "-inf":
		return math.Inf(-1), true
	}
	if !hasOnly(cell, "0123456789.+-eE") {
		return 0, false
	}
	v, err := strconv.ParseFloat(cell, 64)
	return v, err == nil
}

// resemblesNumber reports whether a cell is a number in a spelling that
// parseNumber refuses, such as "1,200", "$5" or "12%". A column of these must
// be an error rather than a label.
func resemblesNumber(cell string) bool {
	bare := strings.Map(func(r rune) rune {
		switch {
		case r == '−':
			return '-'
		case strings.ContainsRune(",'%()", r), unicode.IsSpace(r), unicode.Is(unicode.Sc, r):
			return -1
		}
		return r
	}, cell)
	if !hasOnly(bare, "0123456789.+-eE") {
		return false
	}
	_, err := strconv.ParseFloat(bare, 64)
	return err == nil || errors.Is(err, strconv.ErrRange)
}

func hasOnly(s, allowed string) bool {
	return s != "" && strings.Trim(s, allowed) == ""
}

// snakeCase turns a header such as "Rainfall (mm)" or "windSpeed" into a name
// such as rainfall_mm or wind_speed. It is empty if there is no letter or digit.
func snakeCase(header string) string {
	var b strings.Builder
	gap, afterLower := false, false
	for _, r := range header {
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
