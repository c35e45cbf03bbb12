package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// endpoint is a webhook's URL. Nothing but its name may be shown: no error here quotes
// the URL, or an answer, which could repeat it.
type endpoint struct {
	name      string // the host, with a number if an earlier webhook has the same
	url       *url.URL
	transport *http.Transport
}

func parseEndpoints(addresses []string) ([]endpoint, error) {
	var endpoints []endpoint
	onHost := map[string]int{}
	for i, address := range addresses {
		u, err := url.Parse(address)
		if err != nil || !isPlainHTTP(u) || strings.Contains(address, "#") {
			return nil, fmt.Errorf("the URL of webhook %d is not like https://host/path or https://user:password@host/path; percent-encode any / ? # @ or %% in a password or key", i+1)
		}
		first := slices.Index(addresses, address)
		if first < i {
			return nil, fmt.Errorf("webhooks %d and %d have the same URL, which would get each alert twice", first+1, i+1)
		}
		onHost[u.Host]++
		name := u.Host
		if onHost[u.Host] > 1 {
			name += "#" + strconv.Itoa(onHost[u.Host])
		}
		endpoints = append(endpoints, endpoint{name, u, http.DefaultTransport.(*http.Transport).Clone()})
	}
	return endpoints, nil
}

// isPlainHTTP refuses http://ann:12/34@host, whose user and password would be shown as
// a host and a port.
func isPlainHTTP(u *url.URL) bool {
	cutPassword := u.User == nil && strings.Contains(u.Host, ":") && u.Hostname() != "localhost" &&
		!strings.ContainsAny(u.Hostname(), ".:") && strings.Contains(u.RequestURI(), "@")
	return (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && !cutPassword
}

// refusal is an answer other than 2xx.
type refusal struct {
	status     int
	retryAfter time.Duration // 0 unless the receiver asked for a pause
}

func (r *refusal) Error() string {
	text := fmt.Sprintf("it answered %d %s", r.status, http.StatusText(r.status))
	if r.status < http.StatusBadRequest {
		text += "; redirects are not followed, so give the final URL"
	}
	return text
}

func (r *refusal) temporary() bool {
	return r.status >= http.StatusInternalServerError || r.status == http.StatusTooManyRequests || r.status == http.StatusRequestTimeout
}

// post makes one attempt. It uses no http.Client, which would quote the URL in its
// errors, and follow a redirect with a GET that has lost the alerts.
func (e endpoint) post(ctx context.Context, body []byte, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return errors.New("its URL cannot be requested")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "almanac")
	if e.url.User != nil {
		password, _ := e.url.User.Password()
		request.SetBasicAuth(e.url.User.Username(), password)
	}
	response, err := e.transport.RoundTrip(request)
	if err != nil {
		return withoutSecrets(err, timeout)
	}
	defer response.Body.Close()
	if response.StatusCode/100 == 2 {
		return nil
	}
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16) // 0 if it is no number
	return &refusal{response.StatusCode, time.Duration(seconds) * time.Second}
}

// withoutSecrets keeps the causes that are known to name no more than the host.
func withoutSecrets(err error, timeout time.Duration) error {
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return network
	}
	if certificate, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return certificate
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("no answer within %s", timeout)
	case errors.Is(err, context.Canceled):
		return errors.New("no answer before the server stopped")
	case errors.Is(err, io.EOF):
		return errors.New("it closed the connection without an answer")
	default:
		return errors.New("no valid answer; check the port, and whether it takes http or https")
	}
}
