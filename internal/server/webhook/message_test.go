package webhook

import (
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
)

func TestLabelTextStaysText(t *testing.T) {
	alert := Alert{
		Labels:      labels.FromStrings("alertname", "Frost", "site", "`<!channel>"),
		Annotations: labels.FromStrings("summary", "@here `\n# [a](b) &lt;\u202e\\"),
		Link:        "link",
	}
	require.Equal(t, "FIRING `Frost{site=\"'&lt;!channel&gt;\"}`: `@\u200bhere ' # [a](b) &amp;lt; \\ `\nlink", chatText([]Alert{alert}))
	require.Equal(t, "`"+strings.Repeat("é", runesInQuote)+"…`", quote(strings.Repeat("é", 1000)))
}

func TestMessageOfManyAlerts(t *testing.T) {
	var alerts []Alert
	for i := range 13 {
		alerts = append(alerts, Alert{Labels: labels.FromStrings("alertname", "A", "n", strconv.Itoa(i))})
	}
	alerts[12].endsAt = began
	m := newMessage(alerts, "")
	require.Len(t, m.Alerts, 13)
	require.Equal(t, model.AlertFiring, m.Status)
	require.Equal(t, model.LabelSet{"alertname": "A"}, m.CommonLabels)
	require.Equal(t, 10, strings.Count(m.Text, "FIRING"))
	require.True(t, strings.HasSuffix(m.Text, "\nand 3 more: 2 firing, 1 resolved"), m.Text)
}
