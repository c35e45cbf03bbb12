package text

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/format/spreadsheet"
)

// AlertRule is an alerting rule with the times that it fired.
type AlertRule struct {
	Name, Group, File string
	Alerts            []Alert
}

// Alert is one time that an alert fired.
type Alert struct {
	Labels     labels.Labels // without alertname
	Start, End time.Time
	Open       bool // it still fired at End, where the range ends
}

// namedAlert is a row of the list of all rules' alerts.
type namedAlert struct {
	Alert
	name string
}

// Alerts writes every alert, the earliest first. Except in CSV, the totals of each rule follow.
func Alerts(w io.Writer, format Format, rules []AlertRule) error {
	var all []namedAlert
	for _, rule := range rules {
		for _, alert := range rule.Alerts {
			all = append(all, namedAlert{alert, rule.Name})
		}
	}
	slices.SortStableFunc(all, func(a, b namedAlert) int { return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.name, b.name)) })
	switch format {
	case CSV:
		return alertsCSV(w, all)
	case JSON:
		return alertsJSON(w, all, rules)
	}
	return alertsTable(w, all, rules)
}

// totals counts the different label sets of a rule's alerts, and adds up how long they fired.
func (r AlertRule) totals() (series int, seconds float64) {
	seen := map[string]bool{}
	for _, alert := range r.Alerts {
		seen[alert.Labels.String()] = true
		seconds += alert.End.Sub(alert.Start).Seconds()
	}
	return len(seen), seconds
}

func alertsTable(w io.Writer, all []namedAlert, rules []AlertRule) error {
	out := bufio.NewWriter(w)
	rows := [][]string{{"alert", "labels", "start", "end", "duration"}}
	for _, a := range all {
		end := a.End.Format(time.RFC3339Nano)
		if a.Open {
			end = "still firing"
		}
		rows = append(rows, []string{printable(a.name), printable(a.Labels.String()), a.Start.Format(time.RFC3339Nano), end, span(a.End.Sub(a.Start).Seconds())})
	}
	if len(all) == 0 {
		fmt.Fprintln(out, "No alert would have fired.")
	} else {
		WriteTable(out, rows, 4)
	}
	rows = [][]string{{"rule", "group", "alerts", "series", "firing"}}
	for _, rule := range rules {
		series, seconds := rule.totals()
		rows = append(rows, []string{printable(rule.Name), printable(rule.Group), strconv.Itoa(len(rule.Alerts)), strconv.Itoa(series), span(seconds)})
	}
	if len(rules) > 0 {
		fmt.Fprintln(out)
		WriteTable(out, rows, 2)
	}
	return out.Flush()
}

// span writes seconds as a PromQL duration. A sum over many series may be too long for one.
func span(seconds float64) string {
	const year = 365 * 24 * 3600
	if seconds > 100*year {
		return fmt.Sprintf("%.0fy", seconds/year)
	}
	return model.Duration(time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)).String()
}

// printable quotes a text that could steer a terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

func alertsCSV(w io.Writer, all []namedAlert) error {
	records := [][]string{{"alert", "labels", "start", "end"}}
	for _, a := range all {
		end := a.End.Format(time.RFC3339Nano)
		if a.Open {
			end = ""
		}
		records = append(records, []string{spreadsheet.EscapeFormula(a.name), a.Labels.String(), a.Start.Format(time.RFC3339Nano), end})
	}
	return csv.NewWriter(w).WriteAll(records)
}

func alertsJSON(w io.Writer, all []namedAlert, rules []AlertRule) error {
	type alert struct {
		Alert  string            `json:"alert"`
		Labels map[string]string `json:"labels"`
		Start  time.Time         `json:"start"`
		End    *time.Time        `json:"end"`
	}
	type total struct {
		Alert   string  `json:"alert"`
		Group   string  `json:"group"`
		File    string  `json:"file"`
		Alerts  int     `json:"alerts"`
		Series  int     `json:"series"`
		Seconds float64 `json:"firing_seconds"`
	}
	document := struct {
		Alerts []alert `json:"alerts"`
		Rules  []total `json:"rules"`
	}{[]alert{}, []total{}}
	for _, a := range all {
		row := alert{Alert: a.name, Labels: a.Labels.Map(), Start: a.Start}
		if !a.Open {
			row.End = &a.End
		}
		document.Alerts = append(document.Alerts, row)
	}
	for _, rule := range rules {
		series, seconds := rule.totals()
		document.Rules = append(document.Rules, total{rule.Name, rule.Group, rule.File, len(rule.Alerts), series, seconds})
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document)
}
