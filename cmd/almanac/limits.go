package main

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/alecthomas/units"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/internal/server"
)

// limitFlags are the limits of a server and of its database.
type limitFlags struct {
	memory, body, decoded, labels, models               sizeFlag
	series, writes, queries, samples, fits, connections countFlag
	queryTimeout, transferTimeout, shutdownTimeout      durationFlag
	headerBytes                                         int
}

func (l *limitFlags) register(flags *pflag.FlagSet) {
	d := server.DefaultLimits()
	*l = limitFlags{
		body: sizeFlag(d.BodyBytes), decoded: sizeFlag(d.DecodedBytes), labels: sizeFlag(d.LabelBytes), models: engine.ModelMemory,
		series: 1_000_000, writes: countFlag(d.ConcurrentWrites), queries: countFlag(d.ConcurrentReads),
		samples: countFlag(d.ReadSamples), fits: engine.QueryFits, headerBytes: d.HeaderBytes,
	}
	l.queryTimeout.Duration, l.transferTimeout.Duration, l.shutdownTimeout.Duration = engine.QueryTimeout, d.TransferTimeout, d.ShutdownTimeout
	flags.Var(&l.memory, "memory", "the memory to stay within; under 3.5GiB it lowers the defaults of the limits\n(default: the cgroup's limit, or the machine's memory)")
	flags.Var(&l.connections, "max-connections", "how many connections are open at once; others wait, and idle ones make way\n(default: one for each MiB of --memory)")
	flags.Var(&l.body, "max-body-size", "the largest request body")
	flags.Var(&l.decoded, "max-decoded-size", "the largest request body once decompressed")
	flags.Var(&l.series, "max-series", "refuse new series once so many were written to in the last day, or 4 times as many are stored")
	flags.Var(&l.labels, "max-label-size", "the largest total of one series' label names and values")
	flags.Var(&l.writes, "max-concurrent-writes", "how many writes are decoded at once; others wait")
	flags.Var(&l.queries, "max-concurrent-queries", "how many queries run at once, and how many remote reads; others wait")
	flags.Var(&l.samples, "max-query-samples", "how many samples one query may hold at once")
	flags.Var(&l.fits, "max-query-fits", "how many models one query may estimate")
	flags.Var(&l.models, "model-memory", "the memory for live models")
	flags.Var(&l.queryTimeout, "query-timeout", "how long a query may take, fits included")
	flags.Var(&l.transferTimeout, "transfer-timeout", "how long a client may take to send a request, or to receive each MiB of an answer")
	flags.Var(&l.shutdownTimeout, "shutdown-timeout", "how long requests may go on after Ctrl-C or SIGTERM")
}

// split gives each limit to the part that enforces it.
func (l *limitFlags) split() (almanac.Options, server.Limits) {
	labelBytes := int(min(l.labels, math.MaxInt32))
	opts := almanac.Options{
		MaxSeries: int(l.series), MaxLabelBytes: labelBytes, ModelMemory: int64(l.models), QueryTimeout: l.queryTimeout.Duration,
		MaxQuerySamples: int(l.samples), MaxConcurrentQueries: int(l.queries), MaxQueryFits: int(l.fits),
	}
	if l.memory < ampleMemory {
		opts.Memory = int64(l.memory)
	}
	return opts, server.Limits{
		RequestMemory: requestMemory(int64(l.memory)), Connections: int(l.connections), HeaderBytes: l.headerBytes,
		BodyBytes: int64(l.body), DecodedBytes: int64(l.decoded), LabelBytes: labelBytes,
		ReadSamples: int(l.samples), ConcurrentReads: int(l.queries), ConcurrentWrites: int(l.writes),
		PageTimeout: l.queryTimeout.Duration, TransferTimeout: l.transferTimeout.Duration, ShutdownTimeout: l.shutdownTimeout.Duration,
	}
}

// sizeFlag is a positive number of bytes: 4096, 16MiB or 1GB.
type sizeFlag int64

func (s *sizeFlag) Set(text string) error {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		n, err = units.ParseStrictBytes(strings.ReplaceAll(text, " ", ""))
	}
	if err != nil || n < 1 || n > 1<<40 {
		return errors.New("give a size from 1 byte to 1TiB, such as 4096, 64KiB, 16MiB or 1GiB")
	}
	*s = sizeFlag(n)
	return nil
}

func (s *sizeFlag) String() string {
	if *s == 0 {
		return "" // the help then shows no default
	}
	return strings.ReplaceAll(server.FormatBytes(int64(*s)), " ", "")
}

func (*sizeFlag) Type() string { return "size" }

// countFlag is a positive whole number.
type countFlag int

func (c *countFlag) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return errors.New("give a whole number of 1 or more")
	}
	*c = countFlag(n)
	return nil
}

func (c *countFlag) String() string { return strconv.Itoa(int(*c)) }

func (*countFlag) Type() string { return "count" }
