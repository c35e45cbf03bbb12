package main

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"
)

func postText(t *testing.T, url, body string) (int, string) {
	t.Helper()
	response, err := http.Post(url, "text/plain", strings.NewReader(body))
	require.NoError(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(answer)
}

// awkward is an export that an ordinary table could not express.
const awkward = `__name__,Code,le,time,time,value
Up,,,,1969-12-31T23:59:59.999Z,0.1
http_requests_total,200,+Inf,'=now,2020-01-01T00:00:00Z,1e+21
http_requests_total,"a,b c",0.5,''x,2200-01-01T00:00:00Z,-3
`

const awkwardForLines = `odd,,,,1500-01-01T00:00:00Z,1
odd,,,,2020-01-01T00:00:00Z,NaN
odd,C:\,,,2020-01-01T00:00:00Z,1
`

func TestExportRoundTrips(t *testing.T) {
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", writeFile(t, "all.csv", awkward+awkwardForLines), where)
		out, _ := succeed(t, "export", where)
		require.ElementsMatch(t, strings.Split(awkward+awkwardForLines, "\n"), strings.Split(out, "\n"))

		out, _ = succeed(t, "export", `{le!=""}`, where, "--start=2020-01-01", "--end=2020-01-01")
		require.Equal(t, []float64{1e21}, column(t, out, "value"))

		lines, notes := succeed(t, "export", where, "--format=line")
		for _, want := range []string{"1678 to 2261", "no NaN", "backslash", "Exported 3 samples"} {
			require.Contains(t, notes, want)
		}
		other := serve(t)
		status, answer := postText(t, other+"/write", lines)
		require.Equal(t, http.StatusNoContent, status, answer)
		out, _ = succeed(t, "export", "--url", other)
		require.ElementsMatch(t, strings.Split(awkward, "\n"), strings.Split(out, "\n"))

		require.NotZero(t, run(t.Context(), []string{"export", where}, fullDisk{}, io.Discard))
	})
}

func TestBackup(t *testing.T) {
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)
		path := newPath(t)
		succeed(t, "backup", path, where)
		want, _ := succeed(t, "export", where)
		got, _ := succeed(t, "export", "--db", path)
		require.Equal(t, want, got)
		require.Len(t, column(t, got, "value"), 240)
		require.Contains(t, fail(t, "backup", path, where), "exists already")
		files, err := os.ReadDir(filepath.Dir(path))
		require.NoError(t, err)
		require.Len(t, files, 1)
	})
}

func TestBadBackupLeavesNothing(t *testing.T) {
	source := newPath(t)
	succeed(t, "import", rainfallFile, "--db", source)
	whole, err := os.ReadFile(source)
	require.NoError(t, err)
	for _, body := range [][]byte{nil, whole[:3*os.Getpagesize()], []byte("not a database")} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/octet-stream")
			_, _ = w.Write(body)
		}))
		defer server.Close()
		dir := t.TempDir()
		require.Contains(t, fail(t, "backup", filepath.Join(dir, "copy.db"), "--url", server.URL), "No backup was made")
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, files)
	}
}

func TestDeleteCompactAndCheck(t *testing.T) {
	db := newPath(t)
	output, stop := start(t, "serve", "--db", db, "--listen", anyPort, "--enable-admin")
	url := output.await(t, urlPattern)
	succeed(t, "import", rainfallFile, "--url", url)
	var lines strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&lines, "bulk,id=%0100d v=1\n", i)
	}
	for _, request := range [][2]string{{"/write", lines.String()}, {"/api/v1/admin/tsdb/delete_series?match[]=bulk_v", ""}} {
		status, answer := postText(t, url+request[0], request[1])
		require.Equal(t, http.StatusNoContent, status, answer)
	}
	require.Contains(t, fail(t, "compact", "--db", db), "Stop the server")
	stop()

	before, err := os.ReadFile(db)
	require.NoError(t, err)
	succeed(t, "compact", "--db", db)
	after, err := os.ReadFile(db)
	require.NoError(t, err)
	require.Less(t, len(after), len(before)/2)
	out, _ := succeed(t, "check", "--db", db)
	require.Contains(t, out, "is sound")
	out, _ = succeed(t, "export", "--db", db)
	require.Len(t, column(t, out, "value"), 240)

	require.NoError(t, os.WriteFile(db, bytes.ReplaceAll(after, []byte("rainfall"), []byte("rainfell")), 0o600))
	require.Contains(t, fail(t, "check", "--db", db), "corrupt")
}

func TestLimitFlagsTakeEffect(t *testing.T) {
	url := serve(t, "--retention=1d", "--max-series=2", "--max-label-size=50", "--max-body-size=1KiB", "--max-query-samples=1")
	for _, c := range [][2]string{
		{fmt.Sprint("m a=1 ", time.Now().Add(-2*day).UnixNano()), "retention"},
		{"m a=1,b=2,c=3", "2 stored, 1 refused"},
		{"m,t=" + strings.Repeat("x", 50) + " a=1", "50 bytes"},
		{strings.Repeat("\n", 1025), "1 KiB"},
	} {
		status, answer := postText(t, url+"/write", c[0])
		require.Equal(t, 4, status/100, answer)
		require.Contains(t, answer, c[1])
	}
	require.Contains(t, fail(t, "query", "m_a + m_b", "--url", url), "too many samples")
}

func TestLoginOverTLS(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // has a certificate for 127.0.0.1
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	certFile := writeFile(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})))
	keyFile := writeFile(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	hash, err := bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost)
	require.NoError(t, err)
	config := fmt.Sprintf("tls_server_config: {cert_file: %q, key_file: %q}\nbasic_auth_users: {ann: %q}\n", certFile, keyFile, hash)
	token := "--token-file=" + writeFile(t, "token", "s3cret\r\n")
	url, ca := "--url="+serve(t, token, "--web-config", writeFile(t, "web.yml", config)), "--ca-file="+certFile
	t.Setenv(passwordVariable, "pw")

	require.Contains(t, fail(t, "query", "1", url), "--ca-file")
	require.Contains(t, fail(t, "query", "1", url, ca), "--token-file")
	require.Contains(t, fail(t, "import", rainfallFile, url, ca, "--user=ann"), "needs the server's token")
	succeed(t, "import", rainfallFile, url, ca, token)
	out, _ := succeed(t, "export", url, ca, "--user=ann")
	require.Len(t, column(t, out, "value"), 240)
	t.Setenv(tokenVariable, "s3cret")
	succeed(t, "backup", newPath(t), url, ca)
}
