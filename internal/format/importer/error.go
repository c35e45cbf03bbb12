package importer

import (
	"fmt"
	"strings"
)

// Error is a fault in a table, with its place and its cure.
type Error struct {
	File    string
	Line    int    // from 1; 0 if the fault has no one line
	Column  int    // from 1, in cells; 0 if the fault has no one column
	Header  string // of the column
	Problem string // the cause, then the cure
}

func (e *Error) Error() string {
	var b strings.Builder
	b.WriteString(e.File)
	if e.Line > 0 {
		fmt.Fprintf(&b, ", line %d", e.Line)
	}
	if e.Column > 0 {
		fmt.Fprintf(&b, ", column %d", e.Column)
	}
	if e.Header != "" {
		fmt.Fprintf(&b, " (%s)", quote(e.Header))
	}
	return b.String() + ": " + e.Problem
}

// quote makes a cell safe and short enough for a message.
func quote(cell string) string {
	const limit = 60
	if len(cell) > limit {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(cell[:limit], ""))
	}
	return fmt.Sprintf("%q", cell)
}

// quoteAll lists the first dozen names.
func quoteAll(names []string) string {
	const limit = 12
	var quoted []string
	for _, name := range names[:min(limit, len(names))] {
		quoted = append(quoted, quote(name))
	}
	if len(names) > limit {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}
