package query

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEnginesTakeTurnsOnARegisterer(t *testing.T) {
	r := newRig(t, Options{})
	_, err := NewEngine(Options{Registerer: r.registry})
	require.ErrorContains(t, err, "registerer of its own")
	require.Zero(t, r.fits(), "the first keeps its metrics")

	require.NoError(t, r.engine.Close())
	second, err := NewEngine(Options{Registerer: r.registry})
	require.NoError(t, err)
	defer second.Close()
	require.NoError(t, r.engine.Close())
	require.Zero(t, r.fits(), "closing the first again leaves the second's metrics")
}
