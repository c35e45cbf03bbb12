package main

import (
	"log/slog"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/server"
)

func TestMemoryIsTheLeastOfCgroupAndMachine(t *testing.T) {
	none := func() (uint64, error) { return 0, memlimit.ErrNoLimit }
	for _, c := range []struct {
		cgroup, machine memlimit.Provider
		memory          int64
		source          string
	}{
		{memlimit.Limit(256 << 20), memlimit.Limit(8 << 30), 256 << 20, "cgroup"},
		{memlimit.Limit(8 << 30), memlimit.Limit(1<<30 + 4096), 1 << 30, "machine"},
		{none, memlimit.Limit(1 << 30), 1 << 30, "machine"},
		{memlimit.Limit(8 << 30), none, 8 << 30, "cgroup"},
		{none, none, fullMemory, "assumed"},
	} {
		memory, source := detectMemory(c.cgroup, c.machine)
		require.Equal(t, c.memory, memory)
		require.Equal(t, c.source, source)
	}
}

func TestMemorySetsTheOtherDefaults(t *testing.T) {
	var log strings.Builder
	fit := func(args ...string) (s *serveCommand, goLimit int64, _ error) {
		s = &serveCommand{}
		flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
		s.upstream.register(flags)
		s.limits.register(flags)
		require.NoError(t, flags.Parse(args))
		restore, err := s.fitMemory(flags, slog.New(slog.NewTextHandler(&log, nil)))
		if err != nil {
			return nil, 0, err
		}
		defer restore()
		return s, debug.SetMemoryLimit(-1), nil
	}
	t.Setenv("GOMEMLIMIT", "")
	_, goLimit, err := fit("--memory=256MiB", "--max-series=1000000", "--upstream=http://127.0.0.1:9090")
	require.NoError(t, err)
	require.EqualValues(t, 200<<20, goLimit)
	require.Contains(t, log.String(), "GOMEMLIMIT=200MiB requests=100MiB model-memory=32MiB max-series=1000000 max-query-samples=3125000"+
		" max-concurrent-queries=4 max-concurrent-writes=8 max-connections=256 upstream-memory=64MiB")

	s, _, err := fit("--memory=4GiB")
	require.NoError(t, err)
	full, limits := s.limits.split()
	require.Equal(t, server.DefaultLimits(), limits)
	s, _, err = fit("--memory=3700MiB")
	require.NoError(t, err)
	reported, _ := s.limits.split()
	require.Equal(t, full, reported, "a machine of 4 GiB reports less")

	t.Setenv("GOMEMLIMIT", "1GiB")
	_, goLimit, err = fit("--memory=256MiB")
	require.NoError(t, err)
	require.Equal(t, debug.SetMemoryLimit(-1), goLimit)

	_, _, err = fit("--memory=256")
	require.ErrorContains(t, err, "give at least 96MiB")
}
