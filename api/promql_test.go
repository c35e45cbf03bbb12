package api_test

import (
	"errors"
	"regexp"
	"testing"

	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/testutil/surface"
)

func TestPromQLSurface(t *testing.T) {
	var lines []string
	words := regexp.MustCompile(`\b[a-z]\w*`)
	for _, f := range catalog.Functions {
		lines = append(lines, "function "+f.Signature())
		for _, o := range f.Scope.Options() {
			lines = append(lines, "function "+f.Signature()+" takes "+o.Name)
			// Of the words that describe an option's values, those that it accepts are keywords.
			for _, word := range words.FindAllString(o.Values, -1) {
				_, err := option.Parse([]string{o.Name + "=" + word}, f.Scope)
				if _, refused := errors.AsType[*option.OptionError](err); !refused {
					lines = append(lines, "keyword "+o.Name+"="+word)
				}
			}
		}
	}
	surface.Pin(t, "promql.txt", lines)
}
