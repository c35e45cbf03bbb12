package store

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var kills = flag.Int("kills", 12, "how many writing processes TestKill kills")

const (
	writerPathVar = "ALMANAC_TEST_WRITER"
	holderPathVar = "ALMANAC_TEST_HOLDER"
	childSeries   = 5
	childBatch    = 20
	// The child's times count from here, well within its retention.
	childEpoch     = 4_000_000_000_000
	childRetention = time.Hour
)

func TestMain(m *testing.M) {
	if path := os.Getenv(holderPathVar); path != "" {
		if _, err := Open(path, Options{}); err == nil {
			fmt.Println("open")
			time.Sleep(time.Minute)
		}
		os.Exit(1)
	}
	if path := os.Getenv(writerPathVar); path != "" {
		for {
			if err := childRound(path); err != nil {
				fmt.Fprintln(os.Stderr, err)
				os.Exit(1)
			}
		}
	}
	os.Exit(m.Run())
}

// childRound goes once through all that changes a file. It prints each phase as it
// starts, with the end of the acknowledged samples and of the acknowledged deletions.
func childRound(path string) error {
	ctx := context.Background()
	s, err := Open(path, Options{})
	if err != nil {
		return err
	}
	have, _, err := s.withLimits(tinyLimits).Floats(named("0"), 0, math.MaxInt64, nil, nil)
	end, deleted := int64(len(have)), int64(0)
	phase := func(name string, fn func() error) {
		if err == nil {
			fmt.Println(name, end, deleted)
			err = fn()
		}
	}
	for range 4 {
		phase("append", func() error {
			app := s.Appender(ctx)
			for t := end + childBatch - 1; t >= end; t-- {
				for i := range childSeries {
					_, keptErr := app.Append(0, named(fmt.Sprint(i)), childEpoch+t, wave(t))
					_, doomedErr := app.Append(0, named(fmt.Sprint("doomed", i)), childEpoch+t, wave(t))
					_, expiredErr := app.Append(0, named(fmt.Sprint("expired", i)), t, wave(t))
					if err := errors.Join(keptErr, doomedErr, expiredErr); err != nil {
						return err
					}
				}
			}
			end += childBatch
			return app.Commit()
		})
	}
	phase("delete", func() error {
		deleted = end - childBatch/2
		return s.Delete(ctx, 0, childEpoch+deleted-1, nameIs("doomed."))
	})
	phase("seal", func() error { return s.Close() })
	phase("retention", func() error {
		if s, err = Open(path, Options{Retention: childRetention}); err != nil {
			return err
		}
		for s.withLimits(tinyLimits); s.index.size() > 2*childSeries; {
			time.Sleep(100 * time.Microsecond)
		}
		return s.Close()
	})
	phase("compact", func() error { return Compact(ctx, path) })
	return err
}

// startChild returns once the child has opened the file.
func startChild(t *testing.T, role, path string) (*exec.Cmd, *bufio.Scanner) {
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env, child.Stderr = append(os.Environ(), role+"="+path), os.Stderr
	out, err := child.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, child.Start())
	lines := bufio.NewScanner(out)
	require.True(t, lines.Scan(), "the writer failed")
	return child, lines
}

func TestLockedByAnotherProcess(t *testing.T) {
	t.Parallel()
	path := tempPath(t)
	child, _ := startChild(t, holderPathVar, path)
	_, err := Open(path, Options{})
	require.ErrorIs(t, err, ErrLocked)
	require.ErrorContains(t, err, path)
	require.NoError(t, child.Process.Kill())
	require.Error(t, child.Wait())
	openChecked(t, path)
}

func TestKill(t *testing.T) {
	t.Parallel()
	path, random := tempPath(t), rand.New(rand.NewPCG(1, 2))
	phases, killedIn := []string{"append", "delete", "seal", "retention", "compact"}, map[string]int{}
	var acknowledged, deleted int64
	for kill := range *kills {
		child, lines := startChild(t, writerPathVar, path)
		var phase string
		note := func() {
			var upTo int64
			_, err := fmt.Sscan(lines.Text(), &phase, &acknowledged, &upTo)
			require.NoError(t, err)
			deleted = max(deleted, upTo)
		}
		// Time a phase in one round, and kill at a random moment of it in the next.
		target := phases[kill%len(phases)]
		await := func(inTarget bool) time.Time {
			for note(); (phase == target) != inTarget; note() {
				require.True(t, lines.Scan(), "the writer failed")
			}
			return time.Now()
		}
		began := await(true)
		took := await(false).Sub(began)
		await(true)
		time.Sleep(time.Duration(random.Float64() * float64(took)))
		require.NoError(t, child.Process.Kill())
		for lines.Scan() {
			note()
		}
		require.Error(t, child.Wait())
		killedIn[phase]++

		// Look at a copy, so that the next writer meets the file as it was left.
		image := writeFile(t, readFile(t, path))
		s := openChecked(t, image)
		end := int64(len(times(t, s, "0")))
		require.Contains(t, []int64{acknowledged, acknowledged + childBatch}, end)
		for i := range childSeries {
			require.Zero(t, requireRunTo(t, s, fmt.Sprint(i), end))
			start, allowed := requireRunTo(t, s, fmt.Sprint("doomed", i), end), []int64{deleted}
			if phase == "delete" {
				allowed = append(allowed, end-childBatch/2)
			}
			require.Contains(t, allowed, start)
		}
		require.NoError(t, errors.Join(s.Check(t.Context()), s.Close(), os.Remove(image)))
	}
	t.Log("kills by phase:", killedIn)
}

// requireRunTo asserts that a series of the child has every sample from its first
// up to end, and returns the first.
func requireRunTo(t *testing.T, s *Store, name string, end int64) int64 {
	ts, vs, err := s.Floats(named(name), math.MinInt64, math.MaxInt64, nil, nil)
	require.NoError(t, err)
	start := end - int64(len(ts))
	for i := range ts {
		if want := start + int64(i); ts[i] != childEpoch+want || vs[i] != wave(want) {
			t.Fatalf("sample %d of series %s is %v at %d", want, name, vs[i], ts[i])
		}
	}
	return start
}
