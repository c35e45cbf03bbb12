package replay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestSkippingChangesNoAlertThatFires(t *testing.T) {
	var firing, skipped int
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		data := inMemory(randomSamples(random))
		text := oneGroup + fmt.Sprintf("  - {alert: A, expr: x > %d, for: %ds, keep_firing_for: %ds}", 4+random.IntN(5), 50*random.IntN(8), 50*random.IntN(6))
		whole, skipping := newReplay(t, text, data), newReplay(t, text, data)
		skipping.rules[0].skips = true
		for at := start; at.Before(start.Add(ticks * tick)); at = at.Add(time.Duration(random.IntN(2000)) * time.Second) {
			var alerts [2][]Firing
			for i, r := range []*Replay{whole, skipping} {
				require.NoError(t, r.Advance(t.Context(), at, nil))
				alerts[i] = r.Firing(t.Context(), "A")
			}
			require.ElementsMatch(t, alerts[0], alerts[1], "seed %d at %s: %s", seed, at, text)
			firing += len(alerts[0])
		}
		skipped += whole.rules[0].summary.Evaluations - skipping.rules[0].summary.Evaluations
	}
	require.Positive(t, min(firing, skipped))
}

func TestOnlyUnreadRulesWithOurFunctionsSkip(t *testing.T) {
	r := newReplay(t, oneGroup+`
  - {alert: Skips, expr: 'anomaly_score(x[1d]) > 1'}
  - {record: read, expr: 'anomaly_score(x[1d])'}
  - {alert: Plain, expr: read > 1}
`, &Memory{})
	skipping := func(cfg Config) (names []string) {
		r, err := New(cfg)
		require.NoError(t, err)
		for _, rule := range slices.DeleteFunc(r.rules, func(rule *rule) bool { return !rule.skips }) {
			names = append(names, rule.Name)
		}
		return names
	}
	cfg := r.config
	require.Empty(t, skipping(cfg))
	cfg.Fixture = true
	require.Equal(t, []string{"Skips"}, skipping(cfg))
	cfg.Queries = append(cfg.Queries, newReplay(t, oneGroup+"  - {record: q, expr: ALERTS}", nil).rules[0].Expr)
	require.Empty(t, skipping(cfg))
}
