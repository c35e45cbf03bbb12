package importer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/buger/jsonparser"
)

const (
	maxKeys  = 2000
	maxDepth = 8
)

// groupingKeys only group the keys under them, and are no part of their names.
var groupingKeys = []string{"labels", "tags", "fields"}

// stringOrSpecial finds the NaN and Infinity that Python writes without quotes.
var stringOrSpecial = regexp.MustCompile(`"((?:\\.|[^"\\])*)"|(NaN|-?Infinity)`)

// objects turns JSON objects into rows. Each key gets a column when first met.
type objects struct {
	keys    []string
	columns map[string]int // by key, and by its snake case so that spellings agree
	cells   []string
	textual map[int]bool
	tagged  map[int]bool
	inTags  bool // the keys being read are under "labels" or "tags"
}

func openJSON(src Source, encoding string) rowSource {
	o := &objects{columns: map[string]int{}, textual: map[int]bool{}, tagged: map[int]bool{}}
	rows := func(ctx context.Context, visit func(row) error) error {
		return eachObject(ctx, src, encoding, func(line int, text []byte) error {
			if !json.Valid(text) {
				text = stringOrSpecial.ReplaceAll(text, []byte(`"$1$2"`))
				if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
					return src.errorf(line, "this is not JSON: %v; mend or remove the line", err)
				}
			}
			clear(o.cells)
			if err := o.flatten(text, "", 1); err != nil {
				return src.errorf(line, "%v", err)
			}
			if r := (row{line, o.cells}); r.trim() {
				return visit(r)
			}
			return nil
		})
	}
	return rowSource{format: "JSON Lines", rows: rows, keys: func() []string { return o.keys }, typed: true, textual: o.textual, tagged: o.tagged}
}

// eachObject finds the outermost objects. They may span lines, or be in an array.
func eachObject(ctx context.Context, src Source, encoding string, visit func(line int, text []byte) error) error {
	var object []byte
	var start, depth int
	err := eachLine(src, encoding, func(number int, line []byte) error {
		quoted, from := false, 0
		for i := 0; i < len(line); i++ {
			switch b := line[i]; {
			case depth == 0 && b == '{':
				object, start, from, depth = object[:0], number, i, 1
			case depth == 0 && (b == '#' || bytes.HasPrefix(line[i:], []byte("//")) || bytes.HasPrefix(line[i:], []byte("```"))):
				return nil
			case depth == 0 && bytes.IndexByte([]byte(" \t,[]"+byteOrderMark), b) < 0:
				return src.errorf(number, `%s is not a JSON object; write each line like {"time": "2024-03-31", "value": 1.5}`, quote(string(line[i:])))
			case quoted && b == '\\':
				i++
			case b == '"':
				quoted = !quoted
			case !quoted && b == '{':
				depth++
			case !quoted && b == '}':
				if depth--; depth == 0 {
					object = append(object, line[from:i+1]...)
					if err := visit(start, object); err != nil {
						return err
					}
				}
			}
		}
		if depth > 0 {
			object = append(append(object, line[from:]...), '\n')
			if len(object) > maxRecord {
				return src.errorf(start, "the object is not closed within 8 MiB; mend or remove the line")
			}
		}
		return ctx.Err()
	})
	if err == nil && depth > 0 {
		return src.errorf(start, "the JSON object is not closed; mend or remove the line")
	}
	return err
}

// flatten fills the cells from an object. A nested key is joined to its parent's,
// unless that only groups, as "labels" does.
func (o *objects) flatten(text []byte, prefix string, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("objects are nested over %d deep; flatten them", maxDepth)
	}
	return jsonparser.ObjectEach(text, func(key, value []byte, kind jsonparser.ValueType, _ int) (err error) {
		var cell string
		switch kind {
		case jsonparser.Object:
			if depth == 1 && slices.Contains(groupingKeys, string(key)) {
				o.inTags = string(key) != "fields"
				defer func() { o.inTags = false }()
				return o.flatten(value, "", depth+1)
			}
			return o.flatten(value, prefix+string(key)+".", depth+1)
		case jsonparser.Null:
		case jsonparser.String:
			if cell, err = jsonparser.ParseString(value); err != nil {
				return fmt.Errorf("the text of %s has half of a surrogate pair; mend it", quote(string(key)))
			}
		case jsonparser.Array:
			if bytes.HasPrefix(bytes.TrimSpace(value[1:]), []byte("{")) {
				return fmt.Errorf("%s holds a list of objects; give each of them a line of its own", quote(string(key)))
			}
			fallthrough
		default:
			cell = string(value)
		}
		if prefix != "" {
			key = append([]byte(prefix), key...)
		}
		i, err := o.column(key)
		if err != nil {
			return err
		}
		if o.cells[i] != "" && o.cells[i] != cell {
			return fmt.Errorf("the key %s comes twice; remove or rename one", quote(string(key)))
		}
		if kind == jsonparser.String && pointMayGroup(cell) {
			o.textual[i] = true
		}
		if o.inTags {
			o.tagged[i] = true
		}
		o.cells[i] = cell
		return nil
	})
}

func (o *objects) column(key []byte) (int, error) {
	if i, ok := o.columns[string(key)]; ok {
		return i, nil
	}
	if len(o.columns) >= 2*maxKeys || len(o.keys) >= maxKeys {
		return 0, errors.New("the objects have over 2000 different keys; put what varies in values, not in keys")
	}
	name := snakeCase(string(key))
	i, ok := o.columns[name]
	if !ok {
		i = len(o.keys)
		o.keys, o.cells = append(o.keys, string(key)), append(o.cells, "")
	}
	o.columns[name], o.columns[string(key)] = i, i
	return i, nil
}
