package query

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/promql/promqltest"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/store"
)

func openStore(tb testing.TB) storage.Storage {
	s, err := store.Open(filepath.Join(tb.TempDir(), "test.db"), store.Options{})
	require.NoError(tb, err)
	return s
}

func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.test")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	// The script runner parses with the default table.
	expose(t)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			script, err := os.ReadFile(path)
			require.NoError(t, err)
			engine, err := NewEngine(Options{})
			require.NoError(t, err)
			defer engine.Close()
			promqltest.RunTestWithStorage(t, string(script), engine, openStore)
		})
	}
}

func expose(t *testing.T) {
	for _, f := range catalog.Functions {
		parser.Functions[f.Name] = plan.Signature(f)
		t.Cleanup(func() { delete(parser.Functions, f.Name) })
	}
}

// TestStatementIsTheLiveTree pins what planning relies on.
func TestStatementIsTheLiveTree(t *testing.T) {
	r := newRig(t, Options{})
	q, err := r.engine.stock.NewInstantQuery(t.Context(), r.store, nil, "1", time.Unix(0, 0))
	require.NoError(t, err)
	defer q.Close()
	q.Statement().(*parser.EvalStmt).Expr = &parser.NumberLiteral{Val: 2}
	scalar, err := q.Exec(t.Context()).Scalar()
	require.NoError(t, err)
	require.Equal(t, 2.0, scalar.V)
}

func TestEveryFunctionIsImplemented(t *testing.T) {
	require.Len(t, functions, len(catalog.Functions))
	for _, f := range catalog.Functions {
		require.Contains(t, functions, f.Name)
	}
}
