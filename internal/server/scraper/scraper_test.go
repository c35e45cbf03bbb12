package scraper

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFaultIsLoggedWithoutTheKeyInItsURL(t *testing.T) {
	exporter := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer exporter.Close()
	_, fault := exporter.Client().Get(exporter.URL + "/metrics?key=s3cret") //nolint:bodyclose // there is no answer
	require.ErrorContains(t, fault, "s3cret")
	require.EqualError(t, withoutURL(fault), "EOF")
}
