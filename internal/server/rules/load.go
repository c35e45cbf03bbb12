package rules

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/rulefmt"
	"github.com/prometheus/prometheus/promql/parser"
)

// loader is a rules.GroupLoader that serves files read beforehand, as Prometheus's
// manager only logs the faults that it finds, and many without a line.
type loader struct {
	parser parser.Parser
	logger *slog.Logger
	files  map[string]*rulefmt.RuleGroups
}

// read checks the files that globs match, keeps them for Load and returns their names.
func (l *loader) read(globs []string) ([]string, error) {
	names, err := match(globs)
	if err != nil {
		return nil, err
	}
	l.files = map[string]*rulefmt.RuleGroups{}
	var faults []error
	for _, name := range names {
		text, err := os.ReadFile(name)
		if err != nil {
			faults = append(faults, fmt.Errorf("%w; name rule files, as in 'rules/*.yml'", err))
			continue
		}
		groups, errs := l.parse(name, text)
		l.files[name], faults = groups, append(faults, errs...)
	}
	return names, errors.Join(faults...)
}

func (l *loader) Load(name string, _ bool, _ model.ValidationScheme) (*rulefmt.RuleGroups, []error) {
	return l.files[name], nil
}

func (l *loader) Parse(expr string) (parser.Expr, error) { return l.parser.ParseExpr(expr) }

// match returns each file once, however many of the globs or links lead to it.
func match(globs []string) ([]string, error) {
	var names []string
	var seen []os.FileInfo
	for _, glob := range globs {
		found, err := filepath.Glob(glob)
		if err != nil {
			return nil, fmt.Errorf("rule files %q: %w", glob, err)
		}
		if len(found) == 0 {
			return nil, fmt.Errorf("no rule file matches %q; name a file, or a pattern such as 'rules/*.yml'", glob)
		}
		for _, name := range found {
			info, err := os.Stat(name)
			if err != nil {
				return nil, err
			}
			if !slices.ContainsFunc(seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
				names, seen = append(names, name), append(seen, info)
			}
		}
	}
	return names, nil
}
