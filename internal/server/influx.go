package server

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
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
		switch r.URL.Query().Get("verbose") {
		case "", "0", "false":
			w.WriteHeader(http.StatusNoContent)
		default:
			writeJSON(w, http.StatusOK, map[string]string{"version": influxVersion})
		}
	})
}

func influxHealth(s Store) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set(influxVersionHeader, influxVersion)
		status := http.StatusOK
		answer := map[string]string{"name": "almanac", "version": influxVersion, "status": "pass", "message": "ready for queries and writes"}
		if err := healthOf(s); err != nil {
			status = http.StatusServiceUnavailable
			answer["status"] = "fail"
			answer["message"] = err.Error()
		}
		writeJSON(w, status, answer)
	})
}

const (
	// maxStatements is far more than a client sends to set up its database.
	maxStatements = 100
	// maxDatabases and maxDatabaseName bound the names that are remembered.
	maxDatabases, maxDatabaseName = 100, 255
)

// influxQuery answers the InfluxQL that writers send when they start. There is one database,
// and --retention is its only policy, so the statements change nothing. The names of created
// databases are listed until the server stops, for clients that check their work.
type influxQuery struct {
	mu      sync.Mutex
	created []string
}

type influxResult struct {
	ID       int             `json:"statement_id"`
	Series   []influxTable   `json:"series,omitempty"`
	Messages []influxMessage `json:"messages,omitempty"`
}

type influxTable struct {
	Name    string   `json:"name,omitempty"`
	Columns []string `json:"columns"`
	Values  [][]any  `json:"values"` // strings, numbers and booleans
}

type influxMessage struct {
	Level string `json:"level"`
	Text  string `json:"text"`
}

func (q *influxQuery) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set(influxVersionHeader, influxVersion)
	statements := splitStatements(r.Form.Get("q"))
	if len(statements) == 0 || len(statements) > maxStatements {
		refuse(w, r, http.StatusBadRequest, fmt.Sprintf("the parameter q must have from 1 to %d statements; send PromQL to /api/v1/query", maxStatements))
		return
	}
	var results []influxResult
	for i, words := range statements {
		result, ok := q.answer(words, r.Form.Get("db"))
		if !ok {
			refuse(w, r, http.StatusBadRequest, fmt.Sprintf("statement %d: of InfluxQL, almanac accepts only CREATE and SHOW for databases, "+
				"and CREATE, ALTER and SHOW for retention policies; send PromQL to /api/v1/query", i+1))
			return
		}
		result.ID = i
		results = append(results, result)
	}
	writeJSON(w, http.StatusOK, map[string][]influxResult{"results": results})
}

func (q *influxQuery) answer(words []string, database string) (result influxResult, ok bool) {
	starts := func(keywords ...string) bool {
		return len(words) >= len(keywords) && slices.EqualFunc(words[:len(keywords)], keywords, strings.EqualFold)
	}
	switch {
	case starts("CREATE", "DATABASE") && len(words) > 2:
		q.create(strings.Trim(words[2], `"`))
	case starts("CREATE", "RETENTION", "POLICY"), starts("ALTER", "RETENTION", "POLICY"):
		result.Messages = []influxMessage{{"warning", "almanac ignores retention policies; start it with --retention"}}
	case starts("SHOW", "DATABASES"):
		result.Series = []influxTable{q.databases(database)}
	case starts("SHOW", "RETENTION", "POLICIES"):
		result.Series = []influxTable{{
			Columns: []string{"name", "duration", "shardGroupDuration", "replicaN", "default"},
			Values:  [][]any{{"autogen", "0s", "168h0m0s", 1, true}}, // InfluxDB's default
		}}
	default:
		return result, false
	}
	return result, true
}

func (q *influxQuery) create(name string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.created) < maxDatabases && len(name) <= maxDatabaseName && !slices.Contains(q.created, name) {
		q.created = append(q.created, strings.Clone(name))
	}
}

// databases lists the client's own database too, as a write to any name succeeds.
func (q *influxQuery) databases(own string) influxTable {
	q.mu.Lock()
	defer q.mu.Unlock()
	names := append([]string{"almanac"}, q.created...)
	if own != "" && len(own) <= maxDatabaseName {
		names = append(names, own)
	}
	slices.Sort(names)
	table := influxTable{Name: "databases", Columns: []string{"name"}}
	for _, name := range slices.Compact(names) {
		table.Values = append(table.Values, []any{name})
	}
	return table
}

// influxWord matches a quoted name or string, a semicolon, or a run of other characters.
var influxWord = regexp.MustCompile(`"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|;|[^\s;"']+`)

// splitStatements returns the first three words of each statement, which tell what it is.
// It stops at one statement more than the limit.
func splitStatements(text string) (statements [][]string) {
	var words []string
	for len(statements) <= maxStatements {
		span := influxWord.FindStringIndex(text)
		if span == nil {
			break
		}
		word := text[span[0]:span[1]]
		text = text[span[1]:]
		if word == ";" && words != nil {
			statements = append(statements, words)
			words = nil
		} else if word != ";" && len(words) < 3 {
			words = append(words, word)
		}
	}
	if words != nil {
		statements = append(statements, words)
	}
	return statements
}
