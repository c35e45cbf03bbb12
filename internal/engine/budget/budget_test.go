package budget

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func holding(t *testing.T, b *Budget, n int64) *Account {
	t.Helper()
	ctx, a := b.Open(t.Context())
	require.Same(t, a, From(ctx))
	require.NoError(t, a.Take(ctx, n))
	return a
}

func TestLargeRequestsWaitAndSmallOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(1600)
		running, waiting := holding(t, b, 1500), holding(t, b, 0)
		require.ErrorIs(t, running.Take(t.Context(), 1), ErrTooLarge)
		taken := make(chan error, 1)
		go func() { taken <- waiting.Take(t.Context(), 26) }()
		synctest.Wait()
		require.Empty(t, taken)
		holding(t, b, 25).Close()
		synctest.Wait()
		require.Empty(t, taken)

		ended, cancel := context.WithCancel(t.Context())
		cancel()
		require.ErrorIs(t, holding(t, b, 0).Take(ended, 26), ErrBusy)

		running.Close()
		require.NoError(t, <-taken)
		n, err := waiting.TakeUpTo(t.Context(), 1<<40)
		require.NoError(t, err)
		require.EqualValues(t, 1500-26, n)
		waiting.Close()
		require.Zero(t, b.Used())
	})
}

func TestHoldersNeverWaitForEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(1600)
		first, second := holding(t, b, 700), holding(t, b, 700)
		taken := make(chan error, 1)
		go func() { taken <- first.Take(t.Context(), 200) }()
		synctest.Wait()
		require.ErrorIs(t, second.Take(t.Context(), 200), ErrBusy)
		second.Close()
		require.NoError(t, <-taken)
	})
}

func TestNoAccountHasNoLimit(t *testing.T) {
	a := From(t.Context())
	require.NoError(t, a.Take(t.Context(), 1<<60))
	a.Give(1 << 60)
}
