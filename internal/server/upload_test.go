package server

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestUploadIsAWrite(t *testing.T) {
	const file, token = "date,rain\n1970-01-01,1\n1970-01-02,2\n", "Authorization: Bearer secret"
	s := serve(t, func(cfg *Config) {
		cfg.Access = Access{token: "secret"}
		cfg.Limits.BodyBytes, cfg.Limits.DecodedBytes = 1<<10, 4<<10
	})
	send := func(status int, query, body string, headers ...string) string {
		t.Helper()
		response, answer := s.call(http.MethodPost, "/ui/upload?"+query, strings.NewReader(body), headers...) //nolint:bodyclose // call closes it
		require.Equal(t, status, response.StatusCode, answer)
		return answer
	}
	gzipped := func(text string) string {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err := io.WriteString(w, text)
		require.NoError(t, err)
		require.NoError(t, w.Close())
		return packed.String()
	}
	large := file + strings.Repeat("\n", 5<<10)
	var workbook bytes.Buffer
	archive := zip.NewWriter(&workbook)
	part, err := archive.Create("sheet.xml")
	require.NoError(t, err)
	_, err = io.WriteString(part, large)
	require.NoError(t, err)
	require.NoError(t, archive.Close())

	send(401, "store=1", file)
	send(403, "store=1", file, token, "Sec-Fetch-Site: cross-site")
	require.Contains(t, send(413, "store=1", large, token), "--max-body-size")
	require.Contains(t, send(413, "store=1", gzipped(large), token), "--max-decoded-size")
	require.Contains(t, send(413, "store=1", workbook.String(), token), "--max-decoded-size")
	require.Contains(t, send(400, "store=1", file+"1970-13-45,3\n", token), "line 4")
	require.Contains(t, send(200, "", file, token), `"samples":2`)
	const ambiguous = "date,rain\n01/02/1970,1\n"
	require.Contains(t, send(400, "", ambiguous, token), "--date-order")
	require.Contains(t, send(200, "date-order=mdy", ambiguous, token), `"first":86400000`)
	require.Empty(t, s.values("count_over_time(rain[1w])", 86400))

	send(200, "store=1", gzipped(file), token)
	require.Equal(t, []float64{3}, s.values("sum_over_time(rain[1w])", 86400))
}
