package upstream

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/common/config"
)

func newClient(cfg Config) (*client, error) {
	base, err := parseURL(cfg.URL)
	if err != nil {
		return nil, err
	}
	settings, err := httpSettings(cfg, base.User)
	if err != nil {
		return nil, err
	}
	transport, err := config.NewRoundTripperFromConfig(settings, "upstream")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cfg.HTTPConfig, err)
	}
	base.User = nil
	shown := *base
	shown.RawQuery = ""
	metrics := promauto.With(cfg.Registerer)
	c := &client{
		base: base, name: shown.String(), secrets: secrets(base, cfg.Header),
		header: http.Header{
			"User-Agent": {cfg.UserAgent}, "Accept": {"application/json"},
			"Cache-Control": {"no-store"}, // or a query frontend's cache would hide late samples
		},
		limits: cfg.Limits, maxAnswer: maxAnswer,
		// A redirect would lose a POST's query, and take the credentials elsewhere.
		http: &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }},
		requests: metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "almanac_upstream_requests_total",
			Help: "Requests to the upstream, retries included, by status code; none if there was no answer.",
		}, []string{"code"}),
		received: metrics.NewCounter(prometheus.CounterOpts{
			Name: "almanac_upstream_received_bytes_total",
			Help: "Bytes in the bodies of the upstream's answers, as they were sent.",
		}),
	}
	for name, values := range cfg.Header {
		c.header[name] = values
	}
	return c, nil
}

// secrets hides the parameters and headers that an engine may echo in an error.
func secrets(base *url.URL, header http.Header) *strings.Replacer {
	var pairs []string
	for parameter := range strings.SplitSeq(base.RawQuery, "&") {
		if name, value, _ := strings.Cut(parameter, "="); value != "" {
			pairs = append(pairs, parameter, name+"=…")
		}
	}
	const short = 8 // no secret, and likely to be part of other words
	for _, values := range slices.Concat(slices.Collect(maps.Values(header)), slices.Collect(maps.Values(base.Query()))) {
		for word := range strings.FieldsSeq(strings.Join(values, " ")) {
			if len(word) >= short {
				pairs = append(pairs, word, "…")
			}
		}
	}
	return strings.NewReplacer(pairs...)
}

// parseURL quotes nothing in its error, as a URL may hold a password.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err == nil {
		_, err = url.ParseQuery(u.RawQuery)
	}
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.Contains(text, "#") || strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, errors.New("the upstream's URL is not like http://127.0.0.1:9090 or https://user:password@host/prometheus; percent-encode any / ? # or % in a password")
	}
	u.Path = strings.TrimRight(u.Path, "/")
	for _, pasted := range []string{"/api/v1/query_range", "/api/v1/query", "/api/v1"} {
		u.Path = strings.TrimSuffix(u.Path, pasted)
	}
	return u, nil
}

func httpSettings(cfg Config, user *url.Userinfo) (config.HTTPClientConfig, error) {
	settings := config.DefaultHTTPClientConfig
	if cfg.HTTPConfig != "" {
		loaded, _, err := config.LoadHTTPConfigFile(cfg.HTTPConfig)
		if err != nil {
			return settings, fmt.Errorf("read the upstream's settings from %s: %w", cfg.HTTPConfig, err)
		}
		settings = *loaded
	}
	// A mistyped name should show now, not at the first query.
	var files []string
	if a := settings.Authorization; a != nil {
		files = append(files, a.CredentialsFile)
	}
	if b := settings.BasicAuth; b != nil {
		files = append(files, b.PasswordFile, b.UsernameFile)
	}
	for _, path := range files {
		if _, err := os.ReadFile(path); err != nil && path != "" {
			return settings, fmt.Errorf("%s: %w", cfg.HTTPConfig, err)
		}
	}
	logins := 0
	for _, given := range []bool{user != nil, cfg.Header.Get("Authorization") != "", settings.BasicAuth != nil || settings.Authorization != nil || settings.OAuth2 != nil} {
		if given {
			logins++
		}
	}
	if logins > 1 {
		return settings, errors.New("the upstream has more than one login; give it in one of the URL, a header and the settings file")
	}
	if user != nil {
		password, _ := user.Password()
		settings.BasicAuth = &config.BasicAuth{Username: user.Username(), Password: config.Secret(password)}
	}
	return settings, nil
}
