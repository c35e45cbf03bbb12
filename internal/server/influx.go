package server

import (
	"net/http"
	"strings"
)

// Clients of InfluxDB take an answer without this header for a proxy's. The
// version is the first with both /write and /api/v2/write.
const (
	influxVersionHeader = "X-Influxdb-Version"
	influxVersion       = "1.8.0-almanac"
)

func influxPing(s Store) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(influxVersionHeader, influxVersion)
		if err := healthOf(s); err != nil {
			retryLater(w, r, err.Error())
			return
		}
		w.WriteHeader(http.StatusNoContent)
	})
}

// influxQuery accepts the CREATE DATABASE that writers send when they start.
// There is one database, so it has nothing to do.
func influxQuery(w http.ResponseWriter, r *http.Request) {
	w.Header().Set(influxVersionHeader, influxVersion)
	statement := strings.TrimRight(r.Form.Get("q"), "; \t\r\n")
	words := strings.Fields(strings.ToUpper(statement))
	if len(words) < 3 || words[0] != "CREATE" || words[1] != "DATABASE" || strings.Contains(statement, ";") {
		refuse(w, r, http.StatusBadRequest, "of InfluxQL, almanac accepts only one CREATE DATABASE; send PromQL to /api/v1/query")
		return
	}
	write(w, http.StatusOK, jsonType, []byte(`{"results":[{"statement_id":0}]}`+"\n"))
}
