package store

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// sealedFile returns a closed file with 1,000 samples in each of a, b and c.
func sealedFile(t *testing.T) string {
	path := tempPath(t)
	s := openChecked(t, path)
	for _, name := range []string{"a", "b", "c"} {
		require.NoError(t, appendRange(s, named(name), 0, 1000))
	}
	require.NoError(t, s.Close())
	return path
}

func flip(b *bolt.Bucket, key []byte) error {
	value := bytes.Clone(b.Get(key))
	value[len(value)/2] ^= 4
	return b.Put(key, value)
}

func TestRefusedFilesAreUntouched(t *testing.T) {
	write := func(content []byte) string { return writeFile(t, content) }
	edited := func(fn func(*bolt.Tx) error) string {
		path := sealedFile(t)
		editFile(t, path, fn)
		return path
	}
	// bbolt writes to a file without a free list as soon as it opens it.
	foreign := tempPath(t)
	db, err := bolt.Open(foreign, 0o600, &bolt.Options{NoFreelistSync: true})
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bolt.Tx) error { _, err := tx.CreateBucket([]byte("series")); return err }))
	require.NoError(t, db.Close())

	live := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(live, named("a"), 0, 10))
	lostSeries := crashImage(t, live)
	first := codec.NumberKey(1)
	editFile(t, lostSeries, func(tx *bolt.Tx) error { return tx.Bucket(bucketSeries).Delete(first) })

	for name, c := range map[string]struct {
		path string
		want error
	}{
		"short CSV":       {write([]byte("time,value\n1,2\n")), errForeign},
		"middling CSV":    {write(bytes.Repeat([]byte("1,2\n"), 1500)), errForeign},
		"lost series":     {lostSeries, ErrCorrupt},
		"long CSV":        {write(bytes.Repeat([]byte("1,2\n"), 1e4)), errForeign},
		"other bbolt":     {foreign, errForeign},
		"newer":           {edited(func(tx *bolt.Tx) error { return putNumber(tx, keyVersion, formatVersion+1) }), ErrNewerFormat},
		"damaged version": {edited(func(tx *bolt.Tx) error { return flip(tx.Bucket(bucketMeta), keyVersion) }), ErrCorrupt},
		"damaged series":  {edited(func(tx *bolt.Tx) error { return flip(tx.Bucket(bucketSeries), first) }), ErrCorrupt},
		"no header":       {write(append(make([]byte, 2*pageSize), readFile(t, sealedFile(t))[2*pageSize:]...)), ErrCorrupt},
		"cut short":       {write(readFile(t, sealedFile(t))[:2*pageSize+100]), ErrCorrupt},
		"cut very short":  {write(readFile(t, sealedFile(t))[:pageSize+100]), ErrCorrupt},
	} {
		t.Run(name, func(t *testing.T) {
			before := readFile(t, c.path)
			_, err := Open(c.path, Options{})
			require.ErrorIs(t, err, c.want)
			require.ErrorContains(t, err, c.path)
			require.ErrorIs(t, Compact(t.Context(), c.path), c.want)
			require.True(t, bytes.Equal(before, readFile(t, c.path)))
		})
	}
}

func TestDamagedChunkCostsOnlyItself(t *testing.T) {
	path := sealedFile(t)
	editFile(t, path, func(tx *bolt.Tx) error { return flip(tx.Bucket(bucketChunks), codec.ChunkKey(2, 0)) })
	s, err := Open(path, Options{})
	require.NoError(t, err)
	defer s.Close()

	ts, _, err := s.Floats(named("b"), 0, 999, nil, nil)
	require.ErrorIs(t, err, ErrCorrupt)
	require.ErrorContains(t, err, `"b"`)
	require.Empty(t, ts)
	require.ErrorIs(t, s.Check(t.Context()), ErrCorrupt)
	requireRange(t, s, named("a"), 1000)
	requireRange(t, s, named("c"), 1000)

	// A sample bound for the damaged chunk stays in the log; the rest is sealed.
	require.NoError(t, errors.Join(appendRange(s, named("b"), -1, 0), appendRange(s, named("b"), 1000, 2000)))
	seal(t, s)
	s.locked(func() { require.Less(t, s.log.bytes, 20) })
	again, err := Open(crashImage(t, s), Options{})
	require.NoError(t, err)
	defer again.Close()
	for span, want := range map[codec.Span]int{{Min: -9, Max: -1}: 1, {Min: 500, Max: 9999}: 1500} {
		ts, _, err = again.Floats(named("b"), span.Min, span.Max, nil, nil)
		require.NoError(t, err)
		require.Len(t, ts, want)
	}
}

func TestCheckNamesDamageAndDeleteCuresIt(t *testing.T) {
	path := sealedFile(t)
	editFile(t, path, func(tx *bolt.Tx) error {
		return errors.Join(flip(tx.Bucket(bucketChunks), codec.ChunkKey(1, 0)), flip(tx.Bucket(bucketChunks), codec.ChunkKey(3, 0)))
	})
	require.ErrorIs(t, Compact(t.Context(), path), ErrCorrupt)
	s := openChecked(t, path)
	err := s.Check(t.Context())
	require.ErrorIs(t, err, ErrCorrupt)
	require.Regexp(t, `2 faults:\n.*"a".*samples from 1970-01-01T00:00:00Z to .*checksum.*\n.*"c"`, err.Error())

	require.ErrorIs(t, s.Delete(t.Context(), 0, 4, nameIs(".+")), ErrCorrupt)
	require.Len(t, times(t, s, "b"), 995, "a damaged series holds up no other")
	require.ErrorIs(t, s.Delete(t.Context(), 10, 699, nameIs("c")), ErrCorrupt)
	left, _, err := s.Floats(named("c"), 700, 999, nil, nil)
	require.NoError(t, err)
	require.Len(t, left, 300)
	left, _ = readable(t, s, "c")
	require.Len(t, left, 300, "the sound samples beside a damaged chunk are deleted")
	require.NoError(t, s.Delete(t.Context(), 0, 699, nameIs("c")))
	require.NoError(t, s.Delete(t.Context(), 0, 499, nameIs(".+")))
	require.Len(t, times(t, s, "a"), 500)
}

// Wherever a bit flips after bbolt's two header pages, a read gives either the
// right samples or ErrCorrupt.
func TestFlippedBitIsNeverServed(t *testing.T) {
	t.Parallel()
	s := openChecked(t, sealedFile(t))
	require.NoError(t, appendRange(s, named("b"), 1000, 1100))
	var size int
	require.NoError(t, s.file.view(func(tx *bolt.Tx) error { size = int(tx.Size()); return nil }))
	path := crashImage(t, s)
	good, random, reported := readFile(t, path)[:size], rand.New(rand.NewPCG(3, 4)), 0
	for i := range 400 {
		// Half of the flips go to the structure at the start of a page.
		at := (2+random.IntN(size/pageSize-2))*pageSize + random.IntN([]int{pageSize, 200}[i%2])
		bad := bytes.Clone(good)
		bad[at] ^= 1 << random.IntN(8)
		require.NoError(t, os.WriteFile(path, bad, 0o600))
		s, err := Open(path, Options{ReadOnly: i%4 < 2})
		if err != nil {
			require.True(t, errors.Is(err, ErrCorrupt) || errors.Is(err, errForeign), "byte %d: %v", at, err)
			continue
		}
		for name, end := range map[string]int64{"a": 1000, "b": 1100, "c": 1000} {
			if _, _, err := s.Floats(named(name), math.MinInt64, math.MaxInt64, nil, nil); err != nil {
				require.ErrorIs(t, err, ErrCorrupt, "byte %d", at)
				require.ErrorIs(t, s.Check(t.Context()), ErrCorrupt, "byte %d", at)
				reported++
			} else if name == "b" && testutil.ToFloat64(s.metrics.damage) > 0 && len(times(t, s, name)) < 1100 {
				requireRange(t, s, named(name), 1000) // The rest was in the log, whose loss is reported.
			} else {
				requireRange(t, s, named(name), end)
			}
		}
		require.NoError(t, s.Close())
	}
	require.Greater(t, reported, 50)
}

func TestState(t *testing.T) {
	path := tempPath(t)
	s := openChecked(t, path)
	big := bytes.Repeat([]byte{7}, statePageBytes)
	require.NoError(t, s.SaveState(map[string][]byte{"big": big, "damaged": {1}, "empty": {}, "gone": {2}, "kept": {3}}))
	require.NoError(t, s.SaveState(map[string][]byte{"gone": nil, "never there": nil}))
	require.Error(t, s.SaveState(map[string][]byte{"": {1}, "kept": {4}}))
	require.NoError(t, s.Close())
	editFile(t, path, func(tx *bolt.Tx) error { return flip(tx.Bucket(bucketState), []byte("damaged")) })

	s = openChecked(t, path)
	require.ErrorIs(t, s.Check(t.Context()), ErrCorrupt)
	got := map[string][]byte{}
	require.NoError(t, s.LoadState(func(key string, value []byte) {
		got[key] = value
		require.NoError(t, s.SaveState(map[string][]byte{"damaged": nil}))
	}))
	require.Equal(t, map[string][]byte{"big": big, "empty": {}, "kept": {3}}, got)
}
