package store

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var kills = flag.Int("kills", 8, "how many writing processes TestKill kills")

const (
	childPathVar = "ALMANAC_TEST_WRITER"
	childSeries  = 5
	childBatch   = 20
)

func TestMain(m *testing.M) {
	if path := os.Getenv(childPathVar); path != "" {
		fmt.Fprintln(os.Stderr, writeUntilKilled(path))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// writeUntilKilled extends several series at once, and prints each acknowledged end.
func writeUntilKilled(path string) error {
	s, err := Open(path, Options{})
	if err != nil {
		return err
	}
	s.withLimits(tinyLimits)
	have, _, err := s.Floats(named("0"), 0, math.MaxInt64, nil, nil)
	for end := int64(len(have)) + childBatch; err == nil; end += childBatch {
		app := s.newAppender()
		v1 := appenderV1{appender: app}
		for i := range childSeries * childBatch {
			t := end - 1 - int64(i/childSeries)
			if _, err := v1.Append(0, named(fmt.Sprint(i%childSeries)), t, wave(t)); err != nil {
				return err
			}
		}
		if err = app.Commit(); err == nil {
			fmt.Println(end)
		}
	}
	return err
}

// startWriter returns once the child has made its first commit.
func startWriter(t *testing.T, path string) (*exec.Cmd, *bufio.Scanner) {
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env, child.Stderr = append(os.Environ(), childPathVar+"="+path), os.Stderr
	out, err := child.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, child.Start())
	lines := bufio.NewScanner(out)
	require.True(t, lines.Scan(), "the writer failed")
	return child, lines
}

func TestKill(t *testing.T) {
	path, random := tempPath(t), rand.New(rand.NewPCG(1, 2))
	for range *kills {
		child, lines := startWriter(t, path)
		time.Sleep(time.Duration(random.IntN(40_000)) * time.Microsecond)
		require.NoError(t, child.Process.Kill())
		last := lines.Text()
		for lines.Scan() {
			last = lines.Text()
		}
		require.Error(t, child.Wait())
		acknowledged, err := strconv.Atoi(last)
		require.NoError(t, err)

		// Look at a copy, so that the next writer meets the file as it was left.
		image := tempPath(t)
		require.NoError(t, os.WriteFile(image, readFile(t, path), 0o600))
		s := openChecked(t, image)
		ts, _, err := s.Floats(named("0"), 0, math.MaxInt64, nil, nil)
		require.NoError(t, err)
		require.Contains(t, []int{acknowledged, acknowledged + childBatch}, len(ts))
		for i := range childSeries {
			requireRange(t, s, named(fmt.Sprint(i)), int64(len(ts)))
		}
		require.NoError(t, errors.Join(s.Check(t.Context()), s.Close(), os.Remove(image)))
	}
}

func TestLockedByAnotherProcess(t *testing.T) {
	path := tempPath(t)
	child, _ := startWriter(t, path)
	_, err := Open(path, Options{})
	require.ErrorIs(t, err, ErrLocked)
	require.ErrorContains(t, err, path)
	require.NoError(t, child.Process.Kill())
	require.Error(t, child.Wait())
	openChecked(t, path)
}

func TestFullDisk(t *testing.T) {
	s := openChecked(t, tempPath(t)).withLimits(tinyLimits)
	s.locked(func() { s.file.db.MaxSize = 256 << 10 })
	var end int64
	for appendRange(s, named("x"), end, end+500) == nil {
		end += 500
		require.Less(t, end, int64(1e6), "the file never filled")
	}
	require.Error(t, appendRange(s, named("new"), 0, 50_000))
	requireRange(t, s, named("x"), end)
	require.Len(t, s.index.all(), 1)
	require.NoError(t, s.Check(t.Context()))

	s.locked(func() { s.file.db.MaxSize = 0 })
	require.NoError(t, appendRange(s, named("x"), end, end+500))
	require.NoError(t, appendRange(s, named("new"), 0, 10))
	s = openChecked(t, crashImage(t, s))
	requireRange(t, s, named("x"), end+500)
	requireRange(t, s, named("new"), 10)
}

func TestSlowSeriesDoesNotPinTheLog(t *testing.T) {
	l := tinyLimits
	l.minLog, l.maxLog = 16<<10, 16<<10
	s := openChecked(t, tempPath(t)).withLimits(l)
	for i := range 40 {
		require.NoError(t, appendRange(s, named(fmt.Sprint("slow", i)), 0, 1))
	}
	for i := range int64(200) {
		require.NoError(t, appendRange(s, named("fast"), i*100, i*100+100))
		s.locked(func() { require.Less(t, s.log.bytes, 2*l.maxLog) })
	}
	s = openChecked(t, crashImage(t, s))
	requireRange(t, s, named("slow7"), 1)
	requireRange(t, s, named("fast"), 20_000)
}

// Writers race to create the same series while checkpoints run and the store
// closes. Each must read back all that it was acknowledged.
func TestConcurrentUse(t *testing.T) {
	path := tempPath(t)
	s := openChecked(t, path).withLimits(tinyLimits)
	var acknowledged [6]int64
	var faults [6]error
	var started, finished sync.WaitGroup
	for i := range acknowledged {
		started.Add(1)
		finished.Go(func() {
			ready := sync.OnceFunc(started.Done)
			defer ready()
			own := named(fmt.Sprint(i))
			for end := int64(10); faults[i] == nil; end += 10 {
				if faults[i] = errors.Join(appendRange(s, named(fmt.Sprint("shared", end)), 0, 3), appendRange(s, own, end-10, end)); faults[i] != nil {
					return
				}
				acknowledged[i] = end
				ts, _, err := s.Floats(own, 0, math.MaxInt64, nil, nil)
				if faults[i] = err; err == nil && len(ts) != int(end) {
					faults[i] = fmt.Errorf("read %d of %d samples", len(ts), end)
				}
				if end == 400 {
					ready()
				}
			}
		})
	}
	started.Wait()
	require.NoError(t, s.Check(t.Context()))
	require.NoError(t, s.Close())
	finished.Wait()

	s = openChecked(t, path)
	for i, end := range acknowledged {
		require.ErrorIs(t, faults[i], ErrClosed)
		requireRange(t, s, named(fmt.Sprint(i)), end)
	}
}
