//go:build linux && (amd64 || arm64)

package store

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"
)

var (
	powerLossSeed = flag.Uint64("powerloss.seed", 1, "the seed of TestPowerLoss")
	powerLossLong = flag.Bool("powerloss.long", false, "have TestPowerLoss record a longer run, and cut the power after every event while the file is small")
)

const (
	scriptDirVar  = "ALMANAC_TEST_SCRIPT_DIR"
	scriptStepVar = "ALMANAC_TEST_SCRIPT_STEP"
	scriptFile    = "almanac.db"
	// slowFileSize is reached only around the large deletion, where both runs try less.
	slowFileSize = 1 << 20
)

// TestPowerLoss records the system calls of a child that uses a store. For the prefixes of
// that record it builds the files that a power loss could leave, and opens them.
func TestPowerLoss(t *testing.T) {
	rounds := 1
	if *powerLossLong {
		rounds = 4
	}
	script := newScript(*powerLossSeed, rounds)
	if dir := os.Getenv(scriptDirVar); dir != "" {
		runScript(t, dir, script)
	}
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	events, err := record(dir, script, "-test.run=^TestPowerLoss$",
		fmt.Sprint("-powerloss.seed=", *powerLossSeed), fmt.Sprint("-powerloss.long=", *powerLossLong))
	if errors.Is(err, errNoPtrace) && os.Getenv("CI") != "true" {
		t.Skip(err)
	}
	require.NoError(t, err)
	requireCompleteRecord(t, dir, events)

	r := powerLossReplay{script: script, dir: memoryDir(t), random: rand.New(rand.NewPCG(*powerLossSeed, 1))}
	require.NoError(t, r.run(events, 0), "seed %d", *powerLossSeed)
	t.Logf("%d steps, %d events, %d power losses", len(script), len(events), r.tried)

	for _, c := range []struct {
		step string
		kind eventKind
	}{
		{"create", syncedDir}, {"append", synced}, {"delete", synced}, {"mend", synced}, {"compact", synced},
		{"open after a kill", synced}, {"open after a killed compaction", syncedDir},
	} {
		first := slices.IndexFunc(script, func(s step) bool { return s.name == c.step })
		without := slices.DeleteFunc(slices.Clone(events), func(e event) bool { return e.step == first && e.kind == c.kind })
		require.Error(t, r.run(without, first), "the test does not notice if %q lacks its syncs", c.step)
	}
}

// runScript is the child. It tells the recorder of each step's end by a system call.
func runScript(t *testing.T, dir string, script []step) {
	first, err := strconv.Atoi(os.Getenv(scriptStepVar))
	require.NoError(t, err)
	run := scriptRun{path: filepath.Join(dir, scriptFile)}
	for _, s := range script[first:] {
		require.NoError(t, s.run(&run), s.name)
		require.Nil(t, s.killedAt, "%s was not killed", s.name)
		syscall.Getppid()
	}
	syscall.Exit(0)
}

// requireCompleteRecord asserts that the events account for every byte in the directory.
func requireCompleteRecord(t *testing.T, dir string, events []event) {
	d := newDisk()
	for _, e := range events {
		d.add(e)
	}
	files := d.after(allKept, nil)
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, files, len(entries))
	for name, contents := range files {
		require.True(t, bytes.Equal(readFile(t, filepath.Join(dir, name)), contents), "the recorder missed a change to %s", name)
	}
}

// memoryDir returns a directory in which syncs cost nothing, if the system has one.
func memoryDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "almanac") //nolint:usetesting // t.TempDir is on a disk.
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	return dir
}

type powerLossReplay struct {
	script []step
	dir    string
	random *rand.Rand
	tried  int
}

// run cuts the power at points from a step on, and returns the first broken promise. The
// short run cuts before each sync and after each step, where the most is at stake: what an
// earlier cut can leave, a cut there can leave too, by dropping the writes between.
func (r *powerLossReplay) run(events []event, fromStep int) error {
	d := newDisk()
	for i, e := range events[:len(events)-1] {
		d.add(e)
		next := events[i+1]
		isSlow := len(d.contents[d.names[scriptFile]]) > slowFileSize
		isCut := next.isSync() || e.kind == finishedStep || *powerLossLong && !isSlow
		if next.step < fromStep || !isCut {
			continue
		}
		ways := losses
		switch {
		case len(d.unsynced) == 0:
			ways = []loss{allDropped}
		case e.step == 0: // The file is tiny, and its first write can tear in many ways.
			ways = slices.Repeat(losses, 10)
		case isSlow && !*powerLossLong:
			ways = []loss{losses[r.random.IntN(len(losses))]}
			if e.kind == finishedStep { // Nothing that was acknowledged may need these.
				ways = []loss{allDropped}
			}
		}
		for _, l := range ways {
			r.tried++
			if err := r.recover(d.after(l, r.random), next.step); err != nil {
				return fmt.Errorf("power lost after event %d, in step %d (%s), %s: %w", i, next.step, r.script[next.step].name, l.name, err)
			}
		}
	}
	return nil
}

// recover opens what a power loss left during a step, and goes on writing to it.
func (r *powerLossReplay) recover(files map[string][]byte, during int) (err error) {
	path := filepath.Join(r.dir, scriptFile)
	if err := errors.Join(os.RemoveAll(path), os.RemoveAll(path+compactSuffix)); err != nil {
		return err
	}
	for name, contents := range files {
		if err := os.WriteFile(filepath.Join(r.dir, name), contents, 0o600); err != nil {
			return err
		}
	}
	s, err := Open(path, Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	running := r.script[during]
	if testutil.ToFloat64(s.metrics.damage) > 0 && !running.damaged {
		return fmt.Errorf("opening met damage: %q", s.file.mended)
	}
	found, err := holdingsOf(s)
	if err != nil {
		return err
	}
	if err := running.allows(r.script[max(0, during-1)].after, found); err != nil {
		return err
	}
	return errors.Join(appendRange(s, named("afterwards"), 0, 10), s.Check(context.Background()))
}

func holdingsOf(s *Store) (holdings, error) {
	h := holdings{map[string][]int64{}, map[string][]byte{}}
	for _, ser := range s.index.all() {
		times, values, err := s.Floats(ser.lset, math.MinInt64, math.MaxInt64, nil, nil)
		if err != nil {
			return h, err
		}
		if !slices.EqualFunc(times, values, func(t int64, v float64) bool { return v == wave(t) }) {
			return h, fmt.Errorf("%s has a wrong value", ser.lset)
		}
		h.times[ser.lset.Get("__name__")] = times
	}
	return h, s.LoadState(func(key string, value []byte) { h.models[key] = value })
}

// allows returns an error unless found is what there was before the step, or is after it.
func (s step) allows(before, found holdings) error {
	if !maps.EqualFunc(found.models, before.models, bytes.Equal) && !maps.EqualFunc(found.models, s.after.models, bytes.Equal) {
		return errors.New("the models are not those that were saved")
	}
	allBefore, allAfter := true, true
	for _, name := range slices.Concat(sortedKeys(found.times), sortedKeys(s.after.times)) {
		isBefore := slices.Equal(found.times[name], before.times[name])
		isAfter := slices.Equal(found.times[name], s.after.times[name])
		if !isBefore && !isAfter {
			return fmt.Errorf("%s has %d samples, which are neither the %d before the step nor the %d after it",
				name, len(found.times[name]), len(before.times[name]), len(s.after.times[name]))
		}
		allBefore = allBefore && isBefore
		allAfter = allAfter && isAfter
	}
	if !allBefore && !allAfter && !s.perSeries {
		return errors.New("only a part of the commit is there")
	}
	return nil
}
