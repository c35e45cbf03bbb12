package server

import (
	"fmt"
	"net/http"

	"github.com/prometheus/prometheus/promql/parser"
)

// deepestIndented bounds the work of formatting. Prometheus prints every subtree once for
// each level above it, so the largest expression that parses would take over ten seconds.
const deepestIndented = 50

// formatQuery answers as Prometheus's /api/v1/format_query does, but leaves a very deep
// expression on one line.
func formatQuery(p parser.Parser) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		expr, err := p.ParseExpr(r.Form.Get("query"))
		if err != nil {
			refuse(w, r, http.StatusBadRequest, fmt.Sprintf("invalid parameter \"query\": %v", err))
			return
		}
		depth := 0
		parser.Inspect(expr, func(_ parser.Node, path []parser.Node) error {
			depth = max(depth, len(path))
			return nil
		})
		format := parser.Prettify
		if depth > deepestIndented {
			format = parser.Node.String
		}
		writeJSON(w, http.StatusOK, struct {
			Status string `json:"status"`
			Data   string `json:"data"`
		}{"success", format(expr)})
	})
}
