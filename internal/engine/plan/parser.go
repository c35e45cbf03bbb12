// Package plan fits almanac's functions onto the stock Prometheus engine.
//
// The engine's own function table will not do: its functions are not called on
// empty windows and take no options. So the parser is taught our signatures,
// Rewrite replaces each call by a selector of a virtual series, and Queryable answers
// those selectors with results worked out beforehand.
package plan

import (
	"errors"
	"fmt"
	"maps"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/model/option"
)

// Limits on an expression, whose parsing and planning grow faster than its size.
const (
	MaxLength = 128 << 10 // bytes
	MaxDepth  = 500
)

func init() {
	// Otherwise the engine would evaluate a call once if all its data has an @.
	for _, f := range catalog.Functions {
		promql.AtModifierUnsafeFunctions[f.Name] = struct{}{}
	}
}

// NewParser returns a parser with the given options, plus our functions.
func NewParser(opts parser.Options) parser.Parser {
	opts.Functions = maps.Clone(parser.Functions)
	for _, f := range catalog.Functions {
		opts.Functions[f.Name] = Signature(f)
	}
	return checkingParser{parser.NewParser(opts)}
}

// Signature declares a function to the Prometheus parser.
func Signature(f catalog.Function) *parser.Function {
	args := []parser.ValueType{parser.ValueTypeMatrix}
	if f.Paired {
		args = append(args, parser.ValueTypeMatrix)
	}
	if f.Scalar != "" {
		args = append(args, parser.ValueTypeScalar)
	}
	return &parser.Function{Name: f.Name, ArgTypes: append(args, parser.ValueTypeString), Variadic: -1, ReturnType: parser.ValueTypeVector}
}

// checkingParser reports bad options as parse errors.
type checkingParser struct{ parser.Parser }

func (p checkingParser) ParseExpr(input string) (parser.Expr, error) {
	if err := checkSize(input); err != nil {
		return nil, err
	}
	expr, err := p.Parser.ParseExpr(input)
	if err != nil {
		return expr, withHint(input, expr, err)
	}
	var faults parser.ParseErrors
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		if call, f, ok := ours(node); ok {
			if _, fault := settings(call, f, ""); fault != nil {
				fault.Query = input
				faults = append(faults, *fault)
			}
		}
		return nil
	})
	if faults != nil {
		return expr, faults
	}
	return expr, nil
}

// checkSize bounds the depth of the tree without building it: each open bracket
// adds a level, and so does each operator since that bracket or the last comma.
func checkSize(input string) error {
	if len(input) > MaxLength {
		return parser.ParseErrors{{Err: fmt.Errorf("the expression is longer than %d bytes: split it up with recording rules", MaxLength)}}
	}
	var outer []int
	depth := 0
	lexer := parser.Lex(input)
	for item := (parser.Item{}); item.Typ != parser.EOF && item.Typ != parser.ERROR; {
		lexer.NextItem(&item)
		switch {
		case item.Typ == parser.LEFT_PAREN || item.Typ == parser.LEFT_BRACE:
			outer = append(outer, depth)
			depth++
		case (item.Typ == parser.RIGHT_PAREN || item.Typ == parser.RIGHT_BRACE) && len(outer) > 0:
			depth, outer = outer[len(outer)-1], outer[:len(outer)-1]
		case item.Typ == parser.COMMA && len(outer) > 0:
			depth = outer[len(outer)-1] + 1
		case item.Typ.IsOperator() || item.Typ == parser.COLON:
			depth++
		}
		if depth > MaxDepth {
			return parser.ParseErrors{{
				PositionRange: item.PositionRange(), Query: input,
				Err: fmt.Errorf("the expression is nested more than %d levels deep: split it up with recording rules", MaxDepth),
			}}
		}
	}
	return nil
}

func ours(node parser.Node) (*parser.Call, catalog.Function, bool) {
	call, ok := node.(*parser.Call)
	if !ok || call == nil || call.Func == nil {
		return nil, catalog.Function{}, false
	}
	f, ok := catalog.Lookup(call.Func.Name)
	return call, f, ok
}

// settings parses the options of a call that has passed the type check. zone is the default of tz=.
func settings(call *parser.Call, f catalog.Function, zone string) (option.Settings, *parser.ParseErr) {
	args := call.Args[len(call.Func.ArgTypes)-1:]
	options := make([]string, len(args))
	for i, arg := range args {
		literal, ok := Unwrap(arg).(*parser.StringLiteral)
		if !ok {
			return option.Settings{}, &parser.ParseErr{PositionRange: arg.PositionRange(), Err: errors.New(`an option must be a string such as "slot=5m"`)}
		}
		options[i] = literal.Val
	}
	set, err := option.Parse(option.WithZone(options, zone), f.Scope)
	if err == nil && f.Scope&option.Live&^option.Nowcast != 0 {
		set = WithFloor(call.Args[0], set)
	}
	if err == nil {
		return set, nil
	}
	place := call.PositionRange()
	if one, ok := errors.AsType[*option.OptionError](err); ok && one.Index < len(args) {
		place = args[one.Index].PositionRange()
	}
	return set, &parser.ParseErr{PositionRange: place, Err: fmt.Errorf("%s: %w", f.Name, err)}
}

// Unwrap returns what is inside parentheses and the engine's own wrappers.
func Unwrap(expr parser.Expr) parser.Expr {
	for {
		switch e := expr.(type) {
		case *parser.ParenExpr:
			expr = e.Expr
		case *parser.StepInvariantExpr:
			expr = e.Expr
		default:
			return expr
		}
	}
}
