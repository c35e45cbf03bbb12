package importer

import (
	"slices"
	"strings"
)

// influxTable is a header of annotated CSV, which may head several of Flux's tables.
type influxTable struct {
	line                   int
	header                 []string
	group, types, defaults []string // the annotations; nil if there are none
	result, number         int      // the columns "result" and "table"; like the next, -1 if absent
	time, measurement      int
	field, value           int
	assigned               bool
	tags, fields, texts    []int // columns; texts are the string fields of a pivoted table
}

// influxCells is what a column without annotations holds.
type influxCells struct {
	words  bool
	varies bool // within one of Flux's tables, so it is not in the group key
}

func isInfluxHeader(cells []string) bool {
	if cells[0] == "" {
		cells = cells[1:]
	}
	return len(cells) > 1 && (cells[0] == "result" && cells[1] == "table" || cells[0] == "error" && cells[1] == "reference")
}

func isInfluxError(header []string) bool {
	return len(header) <= 3 && slices.Contains(header, "error") && slices.Contains(header, "reference")
}

func newInfluxTable(r row, annotations map[string][]string) *influxTable {
	header := slices.Clone(r.cells)
	for header[len(header)-1] == "" {
		header = header[:len(header)-1]
	}
	padded := func(name string) []string {
		if annotations[name] == nil {
			return nil
		}
		cells := make([]string, len(header))
		copy(cells, annotations[name])
		return cells
	}
	t := &influxTable{line: r.line, header: header, group: padded("#group"), types: padded("#datatype"), defaults: padded("#default")}
	t.result, t.number = t.index("result"), t.index("table")
	t.measurement, t.field, t.value = t.index("_measurement"), t.index("_field"), t.index("_value")
	t.time = t.index("_time")
	if t.time < 0 {
		t.time = t.index("time")
	}
	return t
}

func (t *influxTable) key() string { return strings.Join(t.header, ",") }

func (t *influxTable) index(name string) int { return slices.Index(t.header, name) }

// cell is empty for a column that the table or the row lacks.
func (t *influxTable) cell(r row, column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

// holdsText reports whether a column is declared as neither a number nor a boolean.
func (t *influxTable) holdsText(column int) bool {
	return t.types != nil && !slices.Contains([]string{"double", "long", "unsignedLong", "boolean"}, t.types[column])
}

// assignRoles tells tags from fields. Beside _value, text is a tag. In a pivoted table,
// tags are in the group key, unless the query has ungrouped it.
func (t *influxTable) assignRoles(opts *Options, cells []influxCells) {
	t.assigned = true
	grouped := slices.Contains(t.group, "true")
	for i, name := range t.header {
		isTag, isText := false, t.holdsText(i)
		switch {
		case t.isReserved(i), slices.Contains(opts.Skip, name):
			continue
		case slices.Contains(opts.Labels, name):
			isTag = true
		case i == t.value, slices.Contains(opts.Values, name):
			isText = false
		case grouped && t.group[i] == "true":
			isTag = true
		case t.types != nil:
			isTag = t.types[i] == "string" && (t.value >= 0 || !grouped)
		case t.value >= 0:
			isTag = true
		case i < len(cells):
			isText = cells[i].words
			isID := strings.HasSuffix("_"+snakeCase(name), "_id")
			isTag = !grouped && !cells[i].varies && (isText || isID)
		}
		switch {
		case isTag:
			t.tags = append(t.tags, i)
		case isText:
			t.texts = append(t.texts, i)
		case opts.Values == nil || i == t.value || slices.Contains(opts.Values, name):
			t.fields = append(t.fields, i)
		}
	}
}

// isReserved reports whether a column is one of Flux's own, other than _value.
func (t *influxTable) isReserved(column int) bool {
	return column == t.time || slices.Contains([]string{"", "result", "table", "_start", "_stop", "_measurement", "_field"}, t.header[column])
}
