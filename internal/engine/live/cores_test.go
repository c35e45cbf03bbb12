package live

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCoresGoToTheLowestRank(t *testing.T) {
	c := cores{free: 1}
	require.NoError(t, c.acquire(t.Context(), 5))
	background, late, cheap, alsoCheap := c.ask(BackgroundRank), c.ask(900), c.ask(1), c.ask(1)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, c.acquire(cancelled, 0), context.Canceled)
	for _, next := range []*fitRequest{cheap, alsoCheap, late, background} {
		c.release()
		select {
		case <-next.granted:
		default:
			t.Fatalf("rank %d should have been next", next.rank)
		}
	}
	c.release()
	require.Equal(t, 1, c.free)
}
