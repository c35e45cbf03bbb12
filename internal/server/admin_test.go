package server

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDeleteRefusesBoundsThatItWouldNotRead(t *testing.T) {
	s := serve(t, func(cfg *Config) { cfg.EnableAdmin = true })
	const path = "/api/v1/admin/tsdb/delete_series?match[]=load"
	s.post(415, path, `{"end":60}`, "Content-Type: application/json")
	s.post(415, path, "end=60")
	s.post(415, path, "--b\r\nContent-Disposition: form-data; name=\"end\"\r\n\r\n60\r\n--b--\r\n", "Content-Type: multipart/form-data; boundary=b")
	require.Contains(t, s.post(400, path+"&end=60", "end=6000", "Content-Type: "+formType), "more than once")
	require.Equal(t, []float64{100}, s.values("count_over_time(load[1d])", 6000))

	s.post(204, path, "end=60", "Content-Type: "+formType)
	s.post(204, path+"&end=120", "", "Content-Type: application/json")
	require.Equal(t, []float64{97}, s.values("count_over_time(load[1d])", 6000))
}
