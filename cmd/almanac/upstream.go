package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/net/http/httpguts"

	"github.com/almanac/almanac/internal/engine/upstream"
)

// upstreamFlags say which engine a server reads, and how.
type upstreamFlags struct {
	url, config      string
	headers          []string
	timeout, overlap durationFlag
	retries          uint8
	memory           sizeFlag
}

func (u *upstreamFlags) register(flags *pflag.FlagSet) {
	d := upstream.DefaultLimits()
	u.timeout.Duration, u.overlap.Duration, u.memory = d.Timeout, d.Overlap, sizeFlag(d.Memory)
	flags.StringVar(&u.url, "upstream", "", "read series from the Prometheus-compatible query API at this `URL`")
	flags.StringVar(&u.config, "upstream-config", "", "the `file` that sets the upstream's login, TLS and proxy, in the format of Prometheus's HTTP clients")
	flags.StringArrayVar(&u.headers, "upstream-header", nil, "send this `header` to the upstream, such as 'X-Scope-OrgID: ops'; may be repeated")
	flags.Var(&u.timeout, "upstream-timeout", "how long one request to the upstream may take")
	flags.Uint8Var(&u.retries, "upstream-retries", uint8(d.Retries), "the `count` of further attempts after a request has failed")
	flags.Var(&u.overlap, "upstream-overlap", "how late a sample may reach the upstream and still be seen")
	flags.Var(&u.memory, "upstream-memory", "the memory for samples fetched from the upstream")
}

func (u *upstreamFlags) check(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(f *pflag.Flag) {
		if u.url == "" && strings.HasPrefix(f.Name, "upstream") {
			err = fmt.Errorf("--%s needs the address of an upstream, as in --upstream http://127.0.0.1:9090", f.Name)
		}
	})
	return err
}

// connect gives the upstream to a service that is listening.
func (u *upstreamFlags) connect(svc *service, maxSamples int) error {
	header, err := parseHeaders(u.headers)
	if err != nil {
		return err
	}
	if isSelf(u.url, svc.listener.Addr()) {
		return errors.New("--upstream is this server's own address; give that of the Prometheus, or change --listen")
	}
	svc.upstream, err = upstream.New(upstream.Config{
		URL: u.url, HTTPConfig: u.config, Header: header, Local: svc.local, MaxSamples: maxSamples,
		Limits:    upstream.Limits{Timeout: u.timeout.Duration, Retries: int(u.retries), Overlap: u.overlap.Duration, Memory: int64(u.memory)},
		UserAgent: "almanac/" + strings.Trim(versionOf(thisBuild()), "()"), Registerer: svc.config.Registry,
	})
	if err != nil {
		return err
	}
	svc.config.Upstream = svc.upstream
	svc.onClose(func() error { svc.upstream.Close(); return nil })
	return nil
}

// parseHeaders quotes nothing in its error, as a header may hold a token.
func parseHeaders(lines []string) (http.Header, error) {
	header := http.Header{}
	for i, line := range lines {
		name, value, ok := strings.Cut(line, ":")
		value = strings.TrimSpace(value)
		if !ok || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, fmt.Errorf("--upstream-header number %d is not one line like 'X-Scope-OrgID: ops'", i+1)
		}
		header.Add(name, value)
	}
	return header, nil
}

// isSelf reports whether a URL plainly leads to the listener, so that queries would go round in a circle.
func isSelf(address string, listener net.Addr) bool {
	u, err := url.Parse(address)
	own, ok := listener.(*net.TCPAddr)
	if err != nil || !ok || u.Port() != strconv.Itoa(own.Port) {
		return false
	}
	ip := net.ParseIP(strings.Replace(u.Hostname(), "localhost", "127.0.0.1", 1))
	return ip.Equal(own.IP) || own.IP.IsUnspecified() && ip.IsLoopback()
}
