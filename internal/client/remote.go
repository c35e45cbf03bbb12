package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// requestTimeout outlasts the server's own limit on a response.
const requestTimeout = 6 * time.Minute

// Remote is a database behind Prometheus's HTTP API.
type Remote struct {
	base *url.URL
	http *http.Client
}

// NewRemote returns a client of the server at address, without contacting it.
func NewRemote(address string) (*Remote, error) {
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		// The address is not echoed because it may hold a password.
		return nil, errors.New("--url must be a server's address, such as http://127.0.0.1:9490")
	}
	return &Remote{base: base, http: &http.Client{
		Timeout: requestTimeout,
		// A redirected POST can become a GET, whose success would pass for a write's.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close implements [Database].
func (r *Remote) Close() error {
	r.http.CloseIdleConnections()
	return nil
}

// post returns the body of the answer, which must have the status want.
func (r *Remote) post(ctx context.Context, path string, header http.Header, body []byte, want int) ([]byte, error) {
	target := r.base.JoinPath(path)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := r.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w; check --url, and that almanac serve is running there", err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("read the answer of %s: %w", target.Redacted(), err)
	}
	if response.StatusCode == want {
		return answer, nil
	}
	var failure struct{ Error string }
	if json.Unmarshal(answer, &failure) == nil && failure.Error != "" {
		return nil, errors.New(strings.TrimPrefix(failure.Error, `invalid parameter "query": `))
	}
	if response.StatusCode < http.StatusBadRequest || response.StatusCode == http.StatusNotFound {
		return nil, r.notAlmanac(fmt.Errorf("%s answered %s", path, response.Status))
	}
	return nil, fmt.Errorf("%s answered %s: %.300q", target.Redacted(), response.Status, bytes.TrimSpace(answer))
}

func (r *Remote) notAlmanac(cause error) error {
	return fmt.Errorf("%s does not answer like almanac (%w); give --url the server's own address, without /api/v1", r.base.Redacted(), cause)
}
