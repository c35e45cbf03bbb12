// Package spreadsheet makes the cells of a CSV file safe to open in a spreadsheet.
package spreadsheet

import (
	"strconv"
	"strings"
)

// EscapeFormula puts an apostrophe before text that a spreadsheet would run as a formula.
// Signed numbers, such as the bucket bound +Inf, are harmless and stay as they are.
func EscapeFormula(text string) string {
	start := strings.TrimLeft(text, " ")
	if start == "" || !strings.ContainsRune("=+-@\t\r\n", rune(start[0])) {
		return text
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return text
	}
	return "'" + text
}
