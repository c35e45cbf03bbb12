package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// answerTimeout is how long a server may take to start its answer. A backup of a
// large file starts late.
const answerTimeout = 30 * time.Minute

// Credentials are what a client shows to a server, and whom it trusts. All are optional.
type Credentials struct {
	Token          string
	User, Password string // used if there is no Token, in place of any in the address
	TLS            *tls.Config
}

// Remote is a database behind Prometheus's HTTP API.
type Remote struct {
	base        *url.URL
	credentials Credentials
	http        *http.Client
}

// NewRemote returns a client of the server at address, without contacting it.
func NewRemote(address string, credentials Credentials) (*Remote, error) {
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		// The address is not echoed because it may hold a password.
		return nil, errors.New("--url must be a server's address, such as http://127.0.0.1:9490")
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig, transport.ResponseHeaderTimeout = credentials.TLS, answerTimeout
	return &Remote{base: base, credentials: credentials, http: &http.Client{
		Transport: transport,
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
	response, err := r.send(ctx, path, header, body, want)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("read the answer of %s: %w", r.base.Redacted(), err)
	}
	return answer, nil
}

// stream returns the answer, with its body open, which must be of the type want.
func (r *Remote) stream(ctx context.Context, path string, header http.Header, body []byte, want string) (*http.Response, error) {
	response, err := r.send(ctx, path, header, body, http.StatusOK)
	if err != nil {
		return nil, err
	}
	if got := response.Header.Get("Content-Type"); !strings.HasPrefix(got, want) {
		response.Body.Close()
		return nil, r.notAlmanac(fmt.Errorf("%s answered with %.50q", path, got))
	}
	return response, nil
}

func (r *Remote) send(ctx context.Context, path string, header http.Header, body []byte, want int) (*http.Response, error) {
	target := r.base.JoinPath(path)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	if c := r.credentials; c.Token != "" {
		header.Set("Authorization", "Bearer "+c.Token)
	} else if c.User != "" {
		request.SetBasicAuth(c.User, c.Password)
	}
	response, err := r.http.Do(request)
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return nil, fmt.Errorf("%w; check the name in --url, and give the certificate's authority with --ca-file", err)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; check --url, and that almanac serve is running there", err)
	}
	if response.StatusCode == want {
		return response, nil
	}
	defer response.Body.Close()
	answer, _ := io.ReadAll(io.LimitReader(response.Body, 1<<20)) // the status says enough without it
	var failure struct{ Error string }
	switch status := response.StatusCode; {
	case json.Unmarshal(answer, &failure) == nil && failure.Error != "":
		return nil, errors.New(strings.TrimPrefix(failure.Error, `invalid parameter "query": `))
	case status == http.StatusUnauthorized:
		return nil, fmt.Errorf("%s answered %s; give its token with --token-file or ALMANAC_TOKEN, or --user with the password in ALMANAC_PASSWORD", r.base.Redacted(), response.Status)
	case status < http.StatusBadRequest || status == http.StatusNotFound:
		return nil, r.notAlmanac(fmt.Errorf("%s answered %s", path, response.Status))
	}
	return nil, fmt.Errorf("%s answered %s: %.300q", target.Redacted(), response.Status, bytes.TrimSpace(answer))
}

func (r *Remote) notAlmanac(cause error) error {
	return fmt.Errorf("%s does not answer like almanac (%w); give --url the server's own address, without /api/v1", r.base.Redacted(), cause)
}
