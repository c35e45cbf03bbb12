package store

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

const limitedChildVar = "ALMANAC_TEST_LIMITED"

// inLimitedChild runs the test again in a process of its own, and reports whether this is it.
func inLimitedChild(t *testing.T) bool {
	if os.Getenv(limitedChildVar) != "" {
		return true
	}
	t.Parallel()
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), limitedChildVar+"=1", "GOMAXPROCS=2")
	out, err := child.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return false
}

// limitAddressSpace leaves room for a map of 16 MiB beside one of 8, but for none of 32. The
// runtime dies if it is refused memory, so it is first given all the heap and threads that it will need.
func limitAddressSpace(t *testing.T) (lift func()) {
	runtime.KeepAlive(make([]byte, 256<<20))
	debug.FreeOSMemory()
	var started, ended sync.WaitGroup
	const threads = 16
	started.Add(threads)
	for range threads {
		ended.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			started.Done()
			started.Wait()
		})
	}
	ended.Wait()

	var pages uint64
	_, err := fmt.Sscan(string(readFile(t, "/proc/self/statm")), &pages)
	require.NoError(t, err)
	var before syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_AS, &before))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_AS, &syscall.Rlimit{Cur: pages*uint64(os.Getpagesize()) + 30<<20, Max: before.Max}))
	return func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_AS, &before)) }
}

func TestWriteIsRefusedBeforeARemapFails(t *testing.T) {
	if !inLimitedChild(t) {
		return
	}
	s := openChecked(t, tempPath(t))
	lift := limitAddressSpace(t)
	end, err := fill(s, 0, 20_000)
	require.ErrorIs(t, err, errTooBig)
	require.ErrorContains(t, s.Health(), "writes are failing", "and nothing worse")
	recent, _, err := s.Floats(named("x"), end-10, math.MaxInt64, nil, nil)
	require.NoError(t, err)
	require.Len(t, recent, 10)
	require.NoError(t, s.Delete(t.Context(), 0, end/2, nameIs("x")))
	require.NoError(t, appendRange(s, named("x"), end, end+100))

	lift()
	require.NoError(t, appendRange(s, named("y"), 0, end), "the limit outlasts its cause")
}

func TestFailedRemapIsUnhealthy(t *testing.T) {
	if !inLimitedChild(t) {
		return
	}
	path := tempPath(t)
	s, err := Open(path, Options{})
	require.NoError(t, err)
	// As if something else took the room between the probe and the remap.
	s.locked(func() { s.file.mapLimit.canMap = func(int64) bool { return true } })
	lift := limitAddressSpace(t)
	end, err := fill(s, 0, 20_000)
	lift()
	require.ErrorContains(t, err, "until the database is opened again")
	require.ErrorIs(t, s.Health(), errTooBig)
	_, _, err = s.Floats(named("x"), 0, 10, nil, nil)
	require.ErrorIs(t, err, errTooBig)
	require.NoError(t, s.Close())

	s = openChecked(t, path)
	require.NoError(t, s.Health())
	requireRange(t, s, named("x"), end)
}
