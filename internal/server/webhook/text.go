package webhook

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"github.com/prometheus/prometheus/model/labels"
)

// These keep a message to about a screen. The JSON has everything.
const (
	alertsInText = 10
	runesInQuote = 300
)

// chatText gives each alert a line, and another for its link.
func chatText(alerts []Alert) string {
	var lines []string
	for _, alert := range alerts[:min(len(alerts), alertsInText)] {
		lines = append(lines, headline(alert), alert.Link)
	}
	if len(alerts) > alertsInText {
		resolved := 0
		rest := alerts[alertsInText:]
		for _, alert := range rest {
			if alert.resolved() {
				resolved++
			}
		}
		lines = append(lines, fmt.Sprintf("and %d more: %d firing, %d resolved", len(rest), len(rest)-resolved, resolved))
	}
	return strings.Join(lines, "\n")
}

func headline(alert Alert) string {
	status := "FIRING"
	if alert.resolved() {
		status = "RESOLVED"
	}
	name := alert.Labels.Get(labels.AlertName)
	others := labels.NewBuilder(alert.Labels).Del(labels.AlertName).Labels()
	if !others.IsEmpty() {
		name += others.String()
	}
	line := status + " " + quote(name)
	summary := strings.TrimSpace(cmp.Or(alert.Annotations.Get("summary"), alert.Annotations.Get("description")))
	if summary != "" {
		line += ": " + quote(summary)
	}
	return line
}

// escapes deal with what a code span does not stop. Slack reads <!channel> and <URL|name>
// anywhere, and asks for these three entities. A zero-width space breaks up @channel.
var escapes = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "@", "@\u200b", "`", "'")

// quote makes one line of text that whoever writes a label cannot turn into markup: a
// code span, which is literal in Markdown and in Slack's variant of it.
func quote(text string) string {
	runes := []rune(text)
	if len(runes) > runesInQuote {
		runes = append(runes[:runesInQuote], '…')
	}
	for i, r := range runes {
		if !unicode.IsGraphic(r) {
			runes[i] = ' '
		}
	}
	// A last backslash would escape the closing mark in some services.
	escaped := escapes.Replace(string(runes))
	if strings.HasSuffix(escaped, `\`) {
		escaped += " "
	}
	return "`" + escaped + "`"
}
