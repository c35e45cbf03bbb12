package server

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"
)

const testToken = "s3cret"

// withAccess sets the token and, if asked, the user ann with the password pw.
func withAccess(t *testing.T, token string, user bool) func(*Config) {
	path := ""
	if user {
		hash, err := bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost)
		require.NoError(t, err)
		path = filepath.Join(t.TempDir(), "web.yml")
		require.NoError(t, os.WriteFile(path, fmt.Appendf(nil, "basic_auth_users: {ann: %q}", hash), 0o600))
	}
	access, err := NewAccess(token, path)
	require.NoError(t, err)
	return func(cfg *Config) { cfg.Access, cfg.EnableAdmin = access, true }
}

func basic(pair string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(pair))
}

var guarded = []string{
	"/write", influx2WritePath, "/query", "/api/v1/write", otlpPath, prometheusOTLPPath,
	"/api/v1/admin/backup", "/api/v1/admin/tsdb/delete_series",
}

func TestToken(t *testing.T) {
	for _, users := range []bool{false, true} {
		s := serve(t, withAccess(t, testToken, users))
		for _, header := range []string{"Authorization: Token s3cret", "Authorization: bearer s3cret", "Authorization: Token any:s3cret", basic("any:s3cret")} {
			s.post(204, "/write", "m v=1", header)
			s.get(200, "/api/v1/labels", header)
		}
		s.post(204, "/write?u=any&p=s3cret", "m v=1")
		for _, path := range guarded {
			s.post(401, path, "refused v=1 1")
			for _, header := range []string{"Authorization: Token s3cre", "Authorization: Token ", basic("s3cret:"), basic("ann:pw")} {
				s.post(401, path, "refused v=1 1", header)
			}
		}
		require.Empty(t, s.values("refused_v", 1))
		s.get(200, "/api/v1/labels", basic("ann:pw"))
		s.get(map[bool]int{false: 200, true: 401}[users], "/api/v1/labels")
	}
}

func TestUsersWithoutToken(t *testing.T) {
	s := serve(t, withAccess(t, "", true))
	s.post(204, "/write", "m v=1", basic("ann:pw"))
	s.post(204, "/write", "m v=1", "Authorization: Token ann:pw")
	s.post(204, "/write?u=ann&p=pw", "m v=1")
	s.post(401, "/write?u=ann&p=", "m v=1")
	s.post(401, "/write", "m v=1", "Authorization: Token ")
	s.get(401, "/api/v1/labels")
}

func TestBrowsersWriteOnlyFromOurOwnPages(t *testing.T) {
	s := serve(t)
	for _, path := range guarded {
		s.post(403, path, "refused v=1 1", "Origin: http://other.example")
		s.post(403, path, "refused v=1 1", "Origin: null")
		s.post(403, path, "refused v=1 1", "Sec-Fetch-Site: cross-site")
		s.post(403, path, "refused v=1 1", "Origin: http://rebound.example", "Host: rebound.example")
	}
	require.Empty(t, s.values("refused_v", 1))
	s.post(204, "/write", "m v=1", "Origin: "+s.url)
	s.post(204, "/write", "m v=1", "Origin: http://localhost:9490", "Host: localhost:9490")
	s.post(204, "/write", "m v=1", "Host: proxy.example")
	s.post(204, "/write", "m v=1", "Origin: https://proxy.example", "Sec-Fetch-Site: same-origin")
}

func TestExposureIsLogged(t *testing.T) {
	for want, access := range map[string]Access{
		"without authentication": {tls: true},
		"for writers only":       {token: testToken, tls: true},
		"without TLS":            {readersAuth: true},
		"":                       {readersAuth: true, tls: true},
	} {
		var log bytes.Buffer
		access.warn(slog.New(slog.NewTextHandler(&log, nil)), &net.TCPAddr{})
		require.Contains(t, log.String(), want)
		require.Equal(t, want == "", log.Len() == 0)
	}
}
