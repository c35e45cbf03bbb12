package server

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

// BenchmarkOverview times the page in Chromium over 10,000 series, none of which has a model yet.
// Each has three days of five-minute samples.
func BenchmarkOverview(b *testing.B) {
	for range b.N {
		tab, s := openBrowser(b), serve(b)
		now := time.Now()
		for batch := range 100 {
			var samples []almanac.Sample
			for host := 100 * batch; host < 100*(batch+1); host++ {
				samples = append(samples, history("busy_percent", map[string]string{"host": strconv.Itoa(host)}, now, 3*day, wave(uint64(host), 50, 20))...)
			}
			require.NoError(b, s.db.Append(b.Context(), samples...))
		}
		for _, view := range []struct{ name, address, appears string }{
			{"home", "", "document.querySelector('.reading a')"},
			{"table", "metric?metric=busy_percent", "document.querySelector('.rows a')"},
			{"odd", "odd", "/Checked [1-9]/.test(document.querySelector('.verdict')?.textContent)"},
		} {
			start := time.Now()
			tab.open(s.url + "/#/" + view.address)
			tab.until(view.appears)
			b.ReportMetric(time.Since(start).Seconds(), view.name+"-appears-s")
			tab.settles()
			b.ReportMetric(time.Since(start).Seconds(), view.name+"-complete-s")
		}
	}
	b.ReportMetric(0, "ns/op")
}
