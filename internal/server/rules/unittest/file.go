package unittest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"
)

// file is a test file, in promtool's format.
type file struct {
	RuleFiles          []placed[string]       `yaml:"rule_files"`
	EvaluationInterval placed[model.Duration] `yaml:"evaluation_interval"`
	GroupEvalOrder     []placed[string]       `yaml:"group_eval_order"`
	FuzzyCompare       bool                   `yaml:"fuzzy_compare"`
	Tests              []placed[test]
}

type test struct {
	Name           string
	Interval       placed[model.Duration]
	Start          placed[timestamp]     `yaml:"start_timestamp"`
	InputSeries    []placed[inputSeries] `yaml:"input_series"`
	AlertCases     []placed[alertCase]   `yaml:"alert_rule_test"`
	ExprCases      []placed[exprCase]    `yaml:"promql_expr_test"`
	ExternalLabels map[string]string     `yaml:"external_labels"`
	ExternalURL    string                `yaml:"external_url"`
}

type inputSeries struct{ Series, Values string }

type alertCase struct {
	EvalTime  placed[model.Duration] `yaml:"eval_time"`
	Alertname string
	Alerts    []struct {
		Labels      map[string]string `yaml:"exp_labels"`
		Annotations map[string]string `yaml:"exp_annotations"`
	} `yaml:"exp_alerts"`
}

type exprCase struct {
	Expr     string
	EvalTime placed[model.Duration] `yaml:"eval_time"`
	Samples  []expectedSample       `yaml:"exp_samples"`
}

type expectedSample struct {
	Labels    string
	Value     float64
	Histogram string // if set, in place of Value
}

// placed is a value with the line that it starts on.
type placed[T any] struct {
	line  line
	value T
}

// UnmarshalYAML has the older of the two signatures, with which unknown fields are still refused.
func (p *placed[T]) UnmarshalYAML(decode func(any) error) error {
	if err := decode(&p.line); err != nil {
		return err
	}
	err := decode(&p.value)
	if _, hasLine := errors.AsType[*yaml.TypeError](err); err != nil && !hasLine {
		return &yaml.TypeError{Errors: []string{fmt.Sprintf("line %d: %v", p.line, err)}}
	}
	return err
}

type line int

func (l *line) UnmarshalYAML(node *yaml.Node) error {
	*l = line(node.Line)
	return nil
}

// timestamp is Unix milliseconds, written as Unix seconds or in RFC 3339.
type timestamp int64

func (t *timestamp) UnmarshalYAML(node *yaml.Node) error {
	parsed, err := time.Parse(time.RFC3339Nano, node.Value)
	if seconds, notNumber := strconv.ParseFloat(node.Value, 64); notNumber == nil && seconds > -1e10 && seconds < 1e10 {
		parsed, err = time.UnixMilli(int64(seconds*1000)), nil
	}
	if err != nil || !evaluable(parsed) {
		return fmt.Errorf("start_timestamp %.40q is not a time in the years 1678 to 2261; write it like 1609459200 or 2021-01-01T00:00:00Z", node.Value)
	}
	*t = timestamp(parsed.UnixMilli())
	return nil
}

// evaluable reports whether a time fits the engine's clock, which counts nanoseconds.
func evaluable(t time.Time) bool { return time.Unix(0, t.UnixNano()).Equal(t) }

// These match the decoder's words about Go types, which mean nothing to the file's author.
var (
	unknownField = regexp.MustCompile(`field (.*) not found in type .*`)
	wrongKind    = regexp.MustCompile(`cannot unmarshal !!(\w+)(.*) into .*`)
)

// parseFile returns a test file, or its faults, which each start with their line if they have one.
func parseFile(text []byte) (f file, faults []string) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	err := decoder.Decode(&f)
	if mismatch, ok := errors.AsType[*yaml.TypeError](err); ok {
		for _, fault := range mismatch.Errors {
			fault = unknownField.ReplaceAllString(fault, `a test file has no field "$1" here`)
			faults = append(faults, wrongKind.ReplaceAllString(fault, "a YAML $1$2 is the wrong kind of value here"))
		}
	} else if err != nil && !errors.Is(err, io.EOF) {
		faults = []string{strings.TrimPrefix(err.Error(), "yaml: ")}
	}
	return f, faults
}
