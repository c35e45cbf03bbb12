package upstream

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/prometheus/client_golang/prometheus"
)

const (
	maxAnswer    = 256 << 20 // bytes, decompressed
	firstBackoff = 200 * time.Millisecond
	maxBackoff   = 5 * time.Second
)

// client sends requests to the query API.
type client struct {
	http      *http.Client
	base      *url.URL
	name      string // safe to show
	header    http.Header
	secrets   *strings.Replacer
	limits    Limits
	maxAnswer int64
	requests  *prometheus.CounterVec
	received  prometheus.Counter
}

// request is a call of a route under /api/v1/.
type request struct {
	route string
	form  url.Values
	post  bool
	// compress is for answers that may be large. Small ones would only grow.
	compress bool
}

// call returns the data of a successful answer. It tries again after a fault that
// may pass, but not after a time-out, for which the caller may ask for less.
func call[Data any](ctx context.Context, c *client, r request) (envelope[Data], error) {
	for attempt := 0; ; attempt++ {
		e, f := try[Data](ctx, c, r)
		switch {
		case f == nil:
			return e, nil
		case ctx.Err() != nil:
			return e, ctx.Err()
		case f.kind != passing || attempt == c.limits.Retries:
			f.upstream = c.name
			return e, f.typed()
		}
		backoff := firstBackoff << min(attempt, 8)
		select {
		case <-ctx.Done():
			return e, ctx.Err()
		case <-time.After(min(max(backoff/2+rand.N(backoff), f.retryAfter), maxBackoff)):
		}
	}
}

func try[Data any](ctx context.Context, c *client, r request) (envelope[Data], *fault) {
	ctx, cancel := context.WithTimeout(ctx, c.limits.Timeout)
	defer cancel()
	response, err := c.send(ctx, r)
	if err != nil {
		c.requests.WithLabelValues("none").Inc()
		return envelope[Data]{}, c.unanswered(ctx, err)
	}
	defer response.Body.Close()
	c.requests.WithLabelValues(strconv.Itoa(response.StatusCode)).Inc()
	body, err := c.read(response)
	if err != nil {
		return envelope[Data]{}, c.unanswered(ctx, err)
	}
	if response.StatusCode != http.StatusOK {
		return envelope[Data]{}, refusal(response, c.redact(body))
	}
	e, err := decode[Data](body)
	if err != nil {
		return e, &fault{kind: lasting, text: fmt.Sprintf("did not answer as Prometheus's query API does (%v); its answer began %q", err, excerpt(c.redact(body), 100))}
	}
	return e, nil
}

func (c *client) send(ctx context.Context, r request) (*http.Response, error) {
	target, method, form := c.base.JoinPath("api/v1", r.route), http.MethodPost, r.form.Encode()
	if !r.post {
		target.RawQuery = strings.Trim(target.RawQuery+"&"+form, "&")
		method, form = http.MethodGet, ""
	}
	req, err := http.NewRequestWithContext(ctx, method, target.String(), strings.NewReader(form))
	if err != nil {
		return nil, err
	}
	req.Header = c.header.Clone()
	req.Host = cmp.Or(c.header.Get("Host"), req.Host)
	if r.post {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		req.Header["Idempotency-Key"] = nil // not sent; it lets the transport replace a connection that has died while idle
	}
	if r.compress {
		req.Header.Set("Accept-Encoding", "gzip")
	}
	return c.http.Do(req)
}

func (c *client) redact(body []byte) []byte { return []byte(c.secrets.Replace(string(body))) }

var errLongAnswer = errors.New("the answer is too long")

func (c *client) read(response *http.Response) ([]byte, error) {
	var body io.Reader = counted{response.Body, c.received}
	if response.Header.Get("Content-Encoding") == "gzip" {
		var err error
		if body, err = gzip.NewReader(body); err != nil {
			return nil, err
		}
	}
	var all bytes.Buffer
	n, err := all.ReadFrom(io.LimitReader(body, c.maxAnswer+1))
	if n > c.maxAnswer {
		return nil, errLongAnswer
	}
	return all.Bytes(), err
}

type counted struct {
	io.Reader
	total prometheus.Counter
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.total.Add(float64(n))
	return n, err
}

// unanswered is the fault of a request that got no whole answer.
func (c *client) unanswered(ctx context.Context, err error) *fault {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err // without the URL, whose parameters may be secret
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, errLongAnswer):
		return &fault{kind: oversized, text: fmt.Sprintf("answered with more than %d MiB; select fewer series", c.maxAnswer>>20)}
	case ctx.Err() != nil:
		return &fault{kind: slow, text: fmt.Sprintf("did not answer within %s; --upstream-timeout allows more", c.limits.Timeout)}
	case untrusted:
		return &fault{kind: lasting, text: fmt.Sprintf("is not trusted: %v; name its CA under tls_config in --upstream-config", err)}
	}
	return &fault{kind: passing, text: fmt.Sprintf("cannot be reached: %v", err)}
}
