package server

import (
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/almanac/almanac/internal/testutil/surface"
)

func TestSurface(t *testing.T) {
	var cfg Config
	serve(t, func(c *Config) { cfg = *c })
	cfg.Registry = prometheus.NewRegistry()
	var lines []string
	for _, e := range endpoints(cfg, newGuard(Access{}, true)) {
		for _, method := range e.methods {
			if !strings.HasPrefix(e.path, "/ui/") {
				lines = append(lines, method+" "+strings.TrimSuffix(e.path, "{$}"))
			}
		}
	}
	surface.Pin(t, "../../api/routes.txt", lines)
}
