package main

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// parseExternalURL reads --external-url, and drops any slash at its end. Its errors quote
// nothing, in case there is a password.
func parseExternalURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimRight(text, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("--external-url is not like http://pi.local:9490 or https://example.com/almanac")
	}
	if u.User != nil || strings.ContainsAny(text, "?#") {
		return nil, errors.New("--external-url begins every alert's link, so it can have no user, password, ? or #")
	}
	if u.Path != "" && u.Path != path.Clean(u.Path) {
		return nil, errors.New("--external-url has //, /./ or /../ in its path; write it like https://example.com/almanac")
	}
	return u, nil
}

// parseExternalLabels reads the values of --external-label.
func parseExternalLabels(pairs []string) (labels.Labels, error) {
	values := map[string]string{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		var fault string
		switch {
		case name == "" || value == "" || !utf8.ValidString(pair):
			fault = "write a name and a value, like site=garden"
		case strings.ContainsFunc(name, unicode.IsSpace):
			fault = "the name has a space; write it like site=garden"
		case strings.HasPrefix(name, model.ReservedLabelPrefix):
			fault = "names that begin with __ are reserved"
		case values[name] != "":
			fault = fmt.Sprintf("%s is already %q", name, values[name])
		}
		if fault != "" {
			return labels.EmptyLabels(), fmt.Errorf("--external-label %q: %s", pair, fault)
		}
		values[name] = value
	}
	return labels.FromMap(values), nil
}
