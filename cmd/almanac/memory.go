package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/spf13/pflag"
)

const (
	// fullMemory is what the default limits are made for. With less they shrink in proportion.
	fullMemory = 4 << 30
	// ampleMemory counts as fullMemory: a machine of 4 GiB reports what its firmware and kernel leave.
	ampleMemory = fullMemory - fullMemory/8
	// leastMemory leaves the heap 50 MiB, of which an idle server takes 10.
	leastMemory = 96 << 20
	// programBytes is how much of the binary may be resident.
	programBytes = 40 << 20
	// mostMapped is the most of the file that the store keeps resident. With less than
	// fullMemory it keeps a sixteenth of the memory.
	mostMapped = 256 << 20
	// connectionBytes of memory allow one connection. Idle, that takes a twentieth of it.
	connectionBytes = 1 << 20
	// However small the memory, so many writes can share a sync, and a dashboard's panels load together.
	leastWrites, leastQueries = 8, 4
	// leastHeaderBytes holds a long query in a URL. A longer one can be sent as a form.
	leastHeaderBytes = 64 << 10
)

// heapMemory is what the program and the mapped file leave to Go.
func heapMemory(memory int64) int64 { return memory - programBytes - min(memory/16, mostMapped) }

// requestMemory is half of the heap. Series, models and garbage have the rest.
func requestMemory(memory int64) int64 { return heapMemory(memory) / 2 }

// detectMemory returns the least of the machine's memory and the limits of the process's cgroups,
// in whole MiB, and where it came from.
func detectMemory(cgroup, machine memlimit.Provider) (memory int64, source string) {
	bytes, err := machine()
	source = "machine"
	if err != nil {
		bytes, source = fullMemory, "assumed"
	}
	if limit, cgroupErr := cgroup(); cgroupErr == nil && (limit < bytes || err != nil) {
		bytes, source = limit, "cgroup"
	}
	return int64(min(bytes, 1<<40) >> 20 << 20), source
}

// fitMemory settles --memory, the limits whose flags were not given, and Go's soft limit,
// and logs them. restore puts Go's limit back.
func (s *serveCommand) fitMemory(flags *pflag.FlagSet, logger *slog.Logger) (restore func(), _ error) {
	l := &s.limits
	least := sizeFlag(leastMemory)
	source := "--memory"
	if !flags.Changed("memory") {
		var detected int64
		detected, source = detectMemory(memlimit.FromCgroup, memlimit.FromSystem)
		if detected < leastMemory {
			logger.Warn("there is less memory than almanac needs under load", "from", source, "needs", least.String())
		}
		l.memory = max(sizeFlag(detected), least)
	}
	if l.memory < least {
		return nil, fmt.Errorf("--memory %s is too little, as the program itself takes about 50MiB; give at least %s, or 256MiB for a few thousand forecasts", &l.memory, &least)
	}
	s.scaleDefaults(flags)

	before := debug.SetMemoryLimit(-1)
	goLimit := os.Getenv("GOMEMLIMIT")
	if goLimit == "" {
		heap := sizeFlag(heapMemory(int64(l.memory)) >> 20 << 20)
		debug.SetMemoryLimit(int64(heap))
		goLimit = heap.String()
	}
	requests := sizeFlag(requestMemory(int64(l.memory)) >> 20 << 20)
	chosen := []slog.Attr{
		slog.String("memory", l.memory.String()), slog.String("from", source),
		slog.String("GOMEMLIMIT", goLimit), slog.String("requests", requests.String()),
	}
	names := []string{"model-memory", "max-series", "max-query-samples", "max-concurrent-queries", "max-concurrent-writes", "max-connections"}
	if s.upstream.url != "" {
		names = append(names, "upstream-memory")
	}
	for _, name := range names {
		chosen = append(chosen, slog.String(name, flags.Lookup(name).Value.String()))
	}
	logger.LogAttrs(context.Background(), slog.LevelInfo, "limits", chosen...)
	return func() { debug.SetMemoryLimit(before) }, nil
}

// scaleDefaults fits the limits whose flags were not given to --memory.
func (s *serveCommand) scaleDefaults(flags *pflag.FlagSet) {
	l := &s.limits
	if !flags.Changed("max-connections") {
		l.connections = countFlag(l.memory / connectionBytes)
	}
	if l.memory >= ampleMemory {
		return
	}
	part := float64(l.memory) / fullMemory
	size := func(name string, limit *sizeFlag) {
		if !flags.Changed(name) {
			*limit = sizeFlag(part*float64(*limit)) >> 20 << 20
		}
	}
	count := func(name string, limit *countFlag, least countFlag) {
		if !flags.Changed(name) {
			*limit = max(countFlag(part*float64(*limit)), least)
		}
	}
	size("model-memory", &l.models)
	size("upstream-memory", &s.upstream.memory)
	count("max-series", &l.series, 1)
	count("max-query-samples", &l.samples, 1)
	count("max-concurrent-writes", &l.writes, leastWrites)
	count("max-concurrent-queries", &l.queries, leastQueries)
	l.headerBytes = max(int(part*float64(l.headerBytes)), leastHeaderBytes)
}
