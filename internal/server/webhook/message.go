package webhook

import (
	"maps"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// message is version 4 of Alertmanager's webhook JSON, and Text.
type message struct {
	Version           string            `json:"version"`
	Receiver          string            `json:"receiver"`
	Status            model.AlertStatus `json:"status"`
	Alerts            []postedAlert     `json:"alerts"`
	GroupKey          string            `json:"groupKey"`
	GroupLabels       model.LabelSet    `json:"groupLabels"`
	CommonLabels      model.LabelSet    `json:"commonLabels"`
	CommonAnnotations model.LabelSet    `json:"commonAnnotations"`
	ExternalURL       string            `json:"externalURL"`
	TruncatedAlerts   int               `json:"truncatedAlerts"` // always 0
	Text              string            `json:"text"`
}

type postedAlert struct {
	Status       model.AlertStatus `json:"status"`
	Labels       model.LabelSet    `json:"labels"`
	Annotations  model.LabelSet    `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL"`
	Fingerprint  string            `json:"fingerprint"`
}

// newMessage describes one or more alerts, as a group of their common labels.
func newMessage(alerts []Alert, externalURL string) message {
	m := message{
		Version: "4", Receiver: "almanac", Status: model.AlertResolved, ExternalURL: externalURL, Text: chatText(alerts),
		CommonLabels: labelSet(alerts[0].Labels), CommonAnnotations: labelSet(alerts[0].Annotations),
	}
	for _, alert := range alerts {
		posted := newPostedAlert(alert)
		m.Alerts = append(m.Alerts, posted)
		if posted.Status == model.AlertFiring {
			m.Status = model.AlertFiring
		}
		keepCommon(m.CommonLabels, posted.Labels)
		keepCommon(m.CommonAnnotations, posted.Annotations)
	}
	m.GroupLabels = m.CommonLabels
	m.GroupKey = "{}:" + m.GroupLabels.String() // {} is Alertmanager's root route
	return m
}

func newPostedAlert(alert Alert) postedAlert {
	posted := postedAlert{
		Status: model.AlertFiring, Labels: labelSet(alert.Labels), Annotations: labelSet(alert.Annotations), GeneratorURL: alert.Link,
		StartsAt: alert.StartsAt.UTC().Truncate(time.Millisecond), EndsAt: alert.endsAt.UTC().Truncate(time.Millisecond),
	}
	posted.Fingerprint = posted.Labels.Fingerprint().String()
	if alert.resolved() {
		posted.Status = model.AlertResolved
	}
	return posted
}

func labelSet(all labels.Labels) model.LabelSet {
	set := model.LabelSet{}
	all.Range(func(l labels.Label) { set[model.LabelName(l.Name)] = model.LabelValue(l.Value) })
	return set
}

func keepCommon(common, other model.LabelSet) {
	maps.DeleteFunc(common, func(name model.LabelName, value model.LabelValue) bool { return other[name] != value })
}
