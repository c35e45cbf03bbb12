package client

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

// The commands' tests run Remote against almanac. These run it against servers
// that are something else.
func TestOtherServersAreNotMistakenForSuccess(t *testing.T) {
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    string
	}{
		"web page":  {func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") }, "does not answer like almanac"},
		"not found": {http.NotFound, "without /api/v1"},
		"redirect":  {func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) }, "302"},
		"failure": {func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "disk full", http.StatusInternalServerError)
		}, "disk full"},
		"hang-up": {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "almanac serve is running"},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(c.handler)
			defer server.Close()
			remote, err := NewRemote(strings.Replace(server.URL, "//", "//user:secret@", 1), Credentials{})
			require.NoError(t, err)
			defer remote.Close()

			_, queryErr := remote.Query(t.Context(), "1", time.Now())
			appendErr := remote.Append(t.Context(), almanac.Sample{Metric: "m", Time: time.Now()})
			_, namesErr := remote.LabelNames(t.Context())
			streamErr, backupErr := remote.Stream(t.Context(), 0, 1, nil, nil), remote.Backup(t.Context(), io.Discard)
			for _, err := range []error{queryErr, appendErr, namesErr, streamErr, backupErr} {
				require.ErrorContains(t, err, c.want)
				require.NotContains(t, err.Error(), "secret")
			}
		})
	}
}

func TestLargeAppendsAreSplit(t *testing.T) {
	requests := make(chan struct{}, 100)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests <- struct{}{}
		w.WriteHeader(http.StatusNoContent)
	}))
	defer server.Close()
	remote, err := NewRemote(server.URL, Credentials{})
	require.NoError(t, err)
	defer remote.Close()
	sample := almanac.Sample{Metric: "m", Labels: map[string]string{"note": strings.Repeat("x", maxWriteBytes/2)}}
	require.NoError(t, remote.Append(t.Context(), sample, sample, sample, sample, sample))
	require.Len(t, requests, 3)
}
