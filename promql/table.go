package promql

import (
	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/model/option"
)

// Function describes a function that almanac adds to PromQL.
type Function struct {
	Name      string
	Signature string // such as "acf(v, lag)"; options may follow these arguments
	Help      string
	Example   string
	Options   []string // names of the options that it takes
}

// Option describes a trailing "key=value" argument of the added functions.
type Option struct {
	Name    string
	Values  string // what it accepts, in words
	Default string
	Help    string
}

// Functions lists the added functions.
func Functions() []Function {
	var list []Function
	for _, f := range catalog.Functions {
		doc := Function{Name: f.Name, Signature: f.Signature(), Help: f.Help, Example: f.Example}
		for _, o := range f.Scope.Options() {
			doc.Options = append(doc.Options, o.Name)
		}
		list = append(list, doc)
	}
	return list
}

// Options lists the options of all added functions and of the command line.
func Options() []Option {
	var list []Option
	for _, o := range option.Options {
		list = append(list, Option{Name: o.Name, Values: o.Values, Default: o.Default, Help: o.Help})
	}
	return list
}
