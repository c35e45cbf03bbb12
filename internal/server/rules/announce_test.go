package rules

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/testutil/hooktest"
)

// group returns a rule file of one quick group.
func group(name string, rules ...string) string {
	return "groups: [{name: " + name + ", interval: 20ms, rules: [{" + strings.Join(rules, "}, {") + "}]}]"
}

// awaitEvaluations lets the first group finish more than a restoration takes.
func awaitEvaluations(t *testing.T, m *Manager) {
	g := m.RuleGroups()[0]
	for range restoringEvaluations + 2 {
		last := g.GetLastEvaluation()
		require.Eventually(t, func() bool { return g.GetLastEvaluation().After(last) }, time.Minute, time.Millisecond)
	}
}

func TestWebhookHearsEachChangeOnce(t *testing.T) {
	const stays, other = "alert: Stays, expr: vector(1)", "alert: Other, expr: vector(1)"
	hook := hooktest.Start(t)
	file := ruleFile(t, group("g", stays, other, "alert: Ends, expr: vector(1)", "alert: Pending, expr: vector(1), for: 1h"))
	cfg := configFor(openDB(t), file)
	cfg.Webhooks = []string{hook.URL}
	m, err := Start(cfg)
	require.NoError(t, err)
	reload := func(text string) {
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		require.NoError(t, m.Reload())
		awaitEvaluations(t, m)
	}
	require.Equal(t, "firing Ends, firing Other, firing Stays", hook.Next().Summary())

	t.Log("a removed rule")
	reload(group("g", stays, "alert: Ends, expr: vector(1)"))
	require.Equal(t, "resolved Other", hook.Next().Summary())

	t.Log("a renamed group, in which the alert is pending again")
	reload(group("renamed", stays+", for: 1h", "alert: Ends, expr: vector(1)"))

	t.Log("an alert that ends while the server is stopped")
	m.Stop()
	require.Zero(t, hook.Unread())
	require.NoError(t, os.WriteFile(file, []byte(group("g", stays, "alert: Ends, expr: vector(1) > 1")), 0o600))
	m, err = Start(cfg)
	require.NoError(t, err)
	require.Equal(t, "resolved Ends", hook.Next().Summary())
	awaitEvaluations(t, m)

	t.Log("the last rule")
	require.NoError(t, os.WriteFile(file, []byte("groups: []"), 0o600))
	require.NoError(t, m.Reload())
	require.Equal(t, "resolved Stays", hook.Next().Summary())
	m.Stop()
	require.Zero(t, hook.Unread())
}

// fullDisk is results whose every commit fails.
type fullDisk struct{ Results }

type failingAppender struct{ storage.AppenderV2 }

func (f fullDisk) AppenderV2(ctx context.Context) storage.AppenderV2 {
	return failingAppender{f.Results.AppenderV2(ctx)}
}

func (f failingAppender) Commit() error { return errors.Join(errors.New("disk full"), f.Rollback()) }

func TestWebhookHearsDespiteAFullDiskAndAFailingRuleResolvesNothing(t *testing.T) {
	db := openDB(t)
	hook := hooktest.Start(t)
	require.NoError(t, db.Append(t.Context(), almanac.Sample{Metric: "x", Time: time.Now(), Value: 1}))
	var down atomic.Bool
	cfg := configFor(db, ruleFile(t, group("g", "alert: A, expr: x > 0")))
	cfg.Webhooks = []string{hook.URL}
	cfg.Results = fullDisk{cfg.Results}
	cfg.Data = storage.QueryableFunc(func(mint, maxt int64) (storage.Querier, error) {
		if down.Load() {
			return nil, errors.New("down")
		}
		return db.Storage().Querier(mint, maxt)
	})
	m, err := Start(cfg)
	require.NoError(t, err)
	defer m.Stop()
	require.Equal(t, "firing A", hook.Next().Summary())

	down.Store(true)
	awaitEvaluations(t, m)
	require.NoError(t, db.Append(t.Context(), almanac.Sample{Metric: "x", Time: time.Now(), Value: 0}))
	awaitEvaluations(t, m)
	require.Zero(t, hook.Unread())
	down.Store(false)
	require.Equal(t, "resolved A", hook.Next().Summary())
}
