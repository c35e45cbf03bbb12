package main

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestExperimentalFunctionsNeedTheirFlag(t *testing.T) {
	const (
		enable = "--enable-feature=promql-experimental-functions"
		expr   = `mad_over_time(tank[1h])`
	)
	readings := writeFile(t, "tank.csv", "time,tank\n2024-01-01T00:10Z,1\n2024-01-01T00:20Z,4\n2024-01-01T00:30Z,11\n")
	db, server := newPath(t), serve(t, enable)
	succeed(t, "import", readings, "--db", db)
	succeed(t, "import", readings, "--url", server)
	query := []string{"query", expr, "--time=2024-01-01T00:30Z", "--format=csv"}

	require.Contains(t, fail(t, append(query, "--db", db)...), "needs --enable-feature promql-experimental-functions")
	for _, where := range [][]string{{"--db", db, enable}, {"--url", server}} {
		out, _ := succeed(t, append(query, where...)...)
		require.Equal(t, []float64{3}, column(t, out, "value"), "the distances from the median are 3, 0 and 7")
	}
	require.Contains(t, fail(t, append(query, "--url", server, enable)...), "give it to almanac serve")
	require.Contains(t, fail(t, append(query, "--db", db, "--enable-feature=agent")...), `no feature "agent"`)

	// A rule is an instant query, whose step() is 0, however it is replayed.
	rules := writeFile(t, "rules.yml", "groups: [{name: g, interval: 10m, rules: [{alert: Spread, expr: '"+expr+" > 2 + step()'}]}]")
	require.Contains(t, fail(t, "rules", "check", rules), "--enable-feature")
	succeed(t, "rules", "check", rules, "--enable-feature=promql-at-modifier,promql-experimental-functions")
	out, _ := succeed(t, "rules", "replay", rules, "--db", db, "--start=2024-01-01", "--end=2024-01-01T00:50Z", "--format=csv", enable)
	require.Contains(t, out, "2024-01-01T00:30")
	awaitPage(t, serve(t, "--rules", rules, enable)+"/api/v1/rules", "mad_over_time")
}
