package store

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// A busy file has busySeries series with sealedSamples each in chunks, and loggedSamples more in the log.
const (
	busySeries    = 12
	sealedSamples = 1500
	loggedSamples = 30
)

func busyName(i int) string { return fmt.Sprint("s", i) }

// busyFile returns the bytes that a crash leaves of a file with chunks, a log, models and free pages.
func busyFile(t *testing.T, series, sealed int) []byte {
	s := openChecked(t, tempPath(t))
	for i := range series {
		require.NoError(t, appendRange(s, named(busyName(i)), 0, int64(sealed)))
		require.NoError(t, s.SaveState(map[string][]byte{busyName(i): bytes.Repeat([]byte{byte(i)}, 3000)}))
	}
	seal(t, s)
	for i := range series {
		require.NoError(t, appendRange(s, named(busyName(i)), int64(sealed), int64(sealed)+loggedSamples))
	}
	s.locked(func() { require.NoError(t, s.file.saveFreelist()) })
	return readFile(t, crashImage(t, s))
}

func surveyOf(t *testing.T, image []byte) (*btree.File, *btree.Survey) {
	meta, err := btree.ReadMeta(bytes.NewReader(image))
	require.NoError(t, err)
	pages := &btree.File{Mapped: image, Pages: meta.Pages}
	return pages, pages.Survey(meta, "")
}

// pagesOf lists the leaves, or else the branches, of a bucket.
func pagesOf(t *testing.T, image, bucket []byte, leaves bool) (ids []int) {
	pages, survey := surveyOf(t, image)
	for id := range survey.Pages {
		if p, err := pages.Page(id); err == nil && survey.Owned[string(bucket)].Has(id) && p.IsLeaf() == leaves {
			ids = append(ids, int(id))
		}
	}
	return ids
}

func zeroed(image []byte, page int) []byte {
	image = bytes.Clone(image)
	clear(image[page*pageSize : (page+1)*pageSize])
	return image
}

// openLogged opens a file for writing, and returns its log.
func openLogged(t *testing.T, path string) (*Store, *strings.Builder) {
	log := new(strings.Builder)
	s, err := Open(path, Options{Logger: slog.New(slog.NewTextHandler(log, nil))})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s, log
}

// readable returns the times of a series' samples that can be read, all of which must be right.
func readable(t *testing.T, s *Store, name string) (times []int64, damaged []codec.Span) {
	querier, err := s.Querier(math.MinInt64, math.MaxInt64)
	require.NoError(t, err)
	for set := querier.Select(t.Context(), false, nil, nameIs(name)); set.Next(); {
		it := set.At().(*selectedSeries).IteratorAroundDamage(func(err error) {
			var d chunkDamage
			require.ErrorAs(t, err, &d)
			damaged = append(damaged, d.span)
		})
		for it.Next() != chunkenc.ValNone {
			at, v := it.At()
			if v != wave(at) {
				t.Fatalf("%s is %v at %d", name, v, at)
			}
			times = append(times, at)
		}
		require.NoError(t, it.Err())
	}
	return times, damaged
}

// requireAccountedFor requires each sample before end to be read or reported, and counts the latter.
func requireAccountedFor(t *testing.T, s *Store, series int, end int64) (lost int) {
	for i := range series {
		times, damaged := readable(t, s, busyName(i))
		for at := range end {
			if _, ok := slices.BinarySearch(times, at); ok {
				continue
			}
			if !slices.ContainsFunc(damaged, func(span codec.Span) bool { return span.Has(at) }) {
				t.Fatalf("the sample of series %d at %d is gone without a word", i, at)
			}
			lost++
		}
	}
	return lost
}

func appendToAll(t *testing.T, s *Store, series int, from, to int64) {
	for i := range series {
		require.NoError(t, appendRange(s, named(busyName(i)), from, to))
	}
}

func TestDamageThatLosesNoSample(t *testing.T) {
	const end = sealedSamples + loggedSamples
	image := busyFile(t, busySeries, sealedSamples)
	_, survey := surveyOf(t, image)
	require.True(t, survey.Sound())
	freeID := func(i int, id uint64) []byte {
		changed := bytes.Clone(image)
		changed[int(survey.Freelist)*pageSize+16+8*i] = byte(id)
		return changed
	}
	live := uint64(pagesOf(t, image, bucketChunks, true)[0])
	nearest, _ := slices.BinarySearch(survey.Free.IDs, live)
	for name, c := range map[string]struct {
		image []byte
		log   string
	}{
		"a zeroed freelist":          {zeroed(image, int(survey.Freelist)), "free pages"},
		"a live page listed as free": {freeID(min(nearest, len(survey.Free.IDs)-1), live), "free pages"},
		"a zeroed page of models":    {zeroed(image, pagesOf(t, image, bucketState, true)[1]), "saved models"},
		"a zeroed branch of models":  {zeroed(image, pagesOf(t, image, bucketState, false)[0]), "saved models"},
	} {
		t.Run(name, func(t *testing.T) {
			path := writeFile(t, c.image)
			reader, err := Open(path, Options{ReadOnly: true})
			require.NoError(t, err)
			require.Zero(t, requireAccountedFor(t, reader, busySeries, end))
			require.ErrorContains(t, reader.Check(t.Context()), "almanac repair")
			require.NoError(t, reader.LoadState(func(string, []byte) {}))
			require.NoError(t, reader.Close())
			require.True(t, bytes.Equal(c.image, readFile(t, path)))

			s, log := openLogged(t, path)
			require.Contains(t, log.String(), c.log)
			require.NoError(t, s.Check(t.Context()))
			appendToAll(t, s, busySeries, end, end+500)
			require.NoError(t, s.SaveState(map[string][]byte{"new": {1}}))
			seal(t, s)
			require.Zero(t, requireAccountedFor(t, s, busySeries, end+500))
			require.NoError(t, s.Check(t.Context()))
		})
	}
}

func TestDamagedLogRecordCostsOnlyItself(t *testing.T) {
	for name, damage := range map[string]func(*bolt.Bucket) error{
		"a flipped bit": func(log *bolt.Bucket) error { return flip(log.Bucket(codec.NumberKey(3)), keyEntries) },
		"a lost record": func(log *bolt.Bucket) error { return log.DeleteBucket(codec.NumberKey(3)) },
	} {
		live := openChecked(t, tempPath(t))
		require.NoError(t, appendRange(live, named("a"), 0, 10))
		require.NoError(t, appendRange(live, named("gone"), 0, 10))
		require.NoError(t, deleteAll(live, "gone")) // This record is the one.
		require.NoError(t, appendRange(live, named("a"), 10, 2000))
		path := crashImage(t, live)
		editFile(t, path, func(tx *bolt.Tx) error { return damage(tx.Bucket(bucketLog)) })

		reader, err := Open(path, Options{ReadOnly: true})
		require.NoError(t, err, name)
		requireRange(t, reader, named("a"), 2000)
		require.ErrorContains(t, reader.Check(t.Context()), "1 of the log's 4 records cannot be read, from number 3 on")
		var copied incompleteBackup
		require.NoError(t, reader.Backup(t.Context(), &copied))
		require.ErrorContains(t, copied.lost, "1 of the log's records")
		requireRange(t, openChecked(t, writeFile(t, copied.Bytes())), named("a"), 2000)
		require.NoError(t, reader.Close())
		require.ErrorIs(t, Compact(t.Context(), path), ErrCorrupt)

		s, log := openLogged(t, path)
		require.Contains(t, log.String(), "1 of the log's 4 records")
		require.NoError(t, appendRange(s, named("a"), 2000, 2010))
		require.NoError(t, s.Check(t.Context()))
		requireRange(t, openChecked(t, crashImage(t, s)), named("a"), 2010)
	}
}

func TestServerGoesOnPastADamagedChunkPage(t *testing.T) {
	const end = sealedSamples + loggedSamples
	image := busyFile(t, busySeries, sealedSamples)
	rng := rand.New(rand.NewPCG(1, 2))
	for i, page := range pagesOf(t, image, bucketChunks, true) {
		bad := zeroed(image, page)
		if i%2 == 1 { // The header, the table or the first key.
			bad = bytes.Clone(image)
			bad[page*pageSize+rng.IntN(96)] ^= 1 << rng.IntN(8)
		}
		s, _ := openLogged(t, writeFile(t, bad))
		lost := requireAccountedFor(t, s, busySeries, end)
		require.LessOrEqual(t, lost, 4*240, "page %d", page)

		appendToAll(t, s, busySeries, end, end+300)
		seal(t, s)
		s.locked(func() { require.Zero(t, s.log.bytes, "page %d", page) })
		require.LessOrEqual(t, requireAccountedFor(t, s, busySeries, end+300), lost)
		require.NoError(t, s.Health())

		var copied incompleteBackup
		require.NoError(t, s.Backup(t.Context(), &copied))
		restored := openChecked(t, writeFile(t, copied.Bytes()))
		missing := 0
		for k := range busySeries {
			want, _ := readable(t, s, busyName(k))
			require.Equal(t, want, times(t, restored, busyName(k)))
			missing += end + 300 - len(want)
		}
		require.Equal(t, missing > 0, copied.lost != nil, "page %d: %v", page, copied.lost)

		require.NoError(t, s.Delete(t.Context(), math.MinInt64, end-1, nameIs(".+")), "page %d", page)
		require.Len(t, times(t, s, busyName(0)), 300)
		require.NoError(t, s.Check(t.Context()), "page %d", page)
	}
}

type incompleteBackup struct {
	bytes.Buffer
	lost error
}

func (b *incompleteBackup) Incomplete(err error) { b.lost = err }

func TestDamagedBranchCostsOnlyItsSeries(t *testing.T) {
	const series, sealed = 30, 5000
	image := busyFile(t, series, sealed)
	branches := pagesOf(t, image, bucketChunks, false)
	require.Greater(t, len(branches), 3)
	pages, _ := surveyOf(t, image)
	// The root has the fewest children.
	slices.SortFunc(branches, func(a, b int) int {
		first, _ := pages.Page(uint64(a))
		second, _ := pages.Page(uint64(b))
		return second.Len() - first.Len()
	})
	bad := zeroed(image, branches[0])
	_, before := surveyOf(t, bad)
	path := writeFile(t, bad)
	s, log := openLogged(t, path)
	lost := requireAccountedFor(t, s, series, sealed+loggedSamples)
	require.True(t, lost > 0 && lost < series*sealed/2, "%d lost", lost)

	appendToAll(t, s, series, sealed+loggedSamples, sealed+1000)
	seal(t, s)
	require.Contains(t, log.String(), "Sealed around")
	s.locked(func() { require.Less(t, s.checkpoint.dirtySeries, series/2) })
	require.NoError(t, s.Close())
	s, _ = openLogged(t, path)
	require.Equal(t, lost, requireAccountedFor(t, s, series, sealed+1000))
	now := readFile(t, path)
	for _, id := range before.Orphans {
		require.True(t, bytes.Equal(bad[id*pageSize:][:pageSize], now[id*pageSize:][:pageSize]), "the leaves below it are kept for a repair")
	}
}

func TestWriterRefusesWhatOnlyRepairCanSave(t *testing.T) {
	image := busyFile(t, busySeries, sealedSamples)
	_, survey := surveyOf(t, image)
	live := openChecked(t, writeFile(t, image))
	require.NoError(t, appendRange(live, named("last"), 0, 10))
	committed := readFile(t, crashImage(t, live))
	_, last := surveyOf(t, committed)
	for name, bad := range map[string][]byte{
		"the newer header":          zeroed(committed, int(last.Transaction%2)),
		"a branch and the freelist": zeroed(zeroed(image, int(survey.Freelist)), pagesOf(t, image, bucketChunks, false)[0]),
	} {
		path := writeFile(t, bad)
		_, err := Open(path, Options{})
		require.ErrorContains(t, err, "almanac repair", name)
		require.True(t, bytes.Equal(bad, readFile(t, path)), name)
	}

	reader, err := Open(writeFile(t, zeroed(committed, int(last.Transaction%2))), Options{ReadOnly: true})
	require.NoError(t, err)
	defer reader.Close()
	var copied incompleteBackup
	require.NoError(t, reader.Backup(t.Context(), &copied))
	require.ErrorContains(t, copied.lost, "last transaction")
}

func TestFlippedBitInALargeCommitCostsFewPages(t *testing.T) {
	const samples = 40_000
	live := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(live, named("a"), 0, samples))
	path := crashImage(t, live)
	editFile(t, path, func(tx *bolt.Tx) error { return flip(tx.Bucket(bucketLog).Bucket(codec.NumberKey(3)), keyEntries) })
	s, _ := openLogged(t, path)
	require.InDelta(t, samples-recordBytes/11, len(times(t, s, "a")), 10)
}

func TestFailedWritesAndReadsShow(t *testing.T) {
	image := busyFile(t, busySeries, sealedSamples)
	s, log := openLogged(t, writeFile(t, zeroed(image, pagesOf(t, image, bucketChunks, true)[5])))
	for i := range busySeries {
		_, _, _ = s.Floats(named(busyName(i)), 0, sealedSamples, nil, nil) // One of them fails.
	}
	require.Contains(t, log.String(), "cannot be read")

	s.locked(func() { s.file.mapLimit.ceiling = int64(len(image)) })
	require.Error(t, appendRange(s, named("big"), 0, 300_000))
	require.ErrorContains(t, s.Health(), "writes are failing")
	require.NoError(t, s.commitFailure.within(-1), "it does not count for ever")
	s.locked(func() { s.file.mapLimit.ceiling = maxSize32 })
	require.NoError(t, appendRange(s, named("small"), 0, 1))
	require.NoError(t, s.Health())
}

func TestCutOffFile(t *testing.T) {
	path := sealedFile(t)
	require.NoError(t, Compact(t.Context(), path))
	image := readFile(t, path)
	_, survey := surveyOf(t, image)
	s, _ := openLogged(t, writeFile(t, image[:(survey.Pages-1)*pageSize+100]))
	require.NoError(t, appendRange(s, named("a"), 1000, 1010))
	seal(t, s)
	requireRange(t, s, named("a"), 1010)
}

// Whatever one page suffers, a writer either refuses the file and leaves it alone, or spreads the damage no further.
func TestWriterSpreadsNoDamage(t *testing.T) {
	t.Parallel()
	const series, sealed, end = 6, 1200, 1200 + loggedSamples
	image := busyFile(t, series, sealed)
	_, survey := surveyOf(t, image)
	rng, opened := rand.New(rand.NewPCG(5, 6)), 0
	const trials = 300
	for trial := range trials {
		page, other := 2+rng.IntN(int(survey.Pages)-2), 2+rng.IntN(int(survey.Pages)-2)
		bad := zeroed(image, page)
		switch trial % 3 {
		case 1:
			bad = bytes.Clone(image)
			bad[page*pageSize+rng.IntN(200)] ^= 1 << rng.IntN(8)
		case 2:
			copy(bad[page*pageSize:][:pageSize], image[other*pageSize:])
			copy(bad[other*pageSize:][:pageSize], image[page*pageSize:])
		}
		t.Run(fmt.Sprint("trial ", trial, " page ", page), func(t *testing.T) {
			path := writeFile(t, bad)
			s, err := Open(path, Options{})
			if err != nil {
				require.ErrorIs(t, err, ErrCorrupt)
				require.True(t, bytes.Equal(bad, readFile(t, path)))
				return
			}
			opened++
			s.file.db.NoSync = true
			before := make([][]int64, series)
			for i := range series {
				before[i], _ = readable(t, s, busyName(i))
			}
			appendToAll(t, s, series, end, end+600)
			require.NoError(t, s.SaveState(map[string][]byte{"s1": nil, "new": {1}}))
			require.NoError(t, s.Close())
			s, _ = openLogged(t, path)
			for i := range series {
				after, _ := readable(t, s, busyName(i))
				for at := range int64(600) {
					before[i] = append(before[i], end+at)
				}
				for _, at := range before[i] {
					if _, ok := slices.BinarySearch(after, at); !ok {
						t.Fatalf("series %d has lost its sample at %d", i, at)
					}
				}
			}
		})
	}
	require.Greater(t, opened, trials*3/4)
}

func TestHealthTellsOfFailingCheckpoints(t *testing.T) {
	l := tinyLimits
	l.retry = time.Millisecond
	s := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(s, named("x"), 0, 50_000))
	require.NoError(t, s.Health())
	info, err := os.Stat(s.file.path)
	require.NoError(t, err)
	s.locked(func() { s.file.mapLimit.ceiling, s.limits = info.Size()/2, l })
	s.wakeWriter()
	require.Eventually(t, func() bool { return s.Health() != nil }, time.Minute, time.Millisecond)
	require.ErrorIs(t, s.Health(), errTooBig)
	s.locked(func() { s.file.mapLimit.ceiling = maxSize32 })
	require.Eventually(t, func() bool { return s.Health() == nil }, time.Minute, time.Millisecond, "it tries again without a commit")
	require.NoError(t, s.Close())
	require.ErrorIs(t, s.Health(), ErrClosed)
}

func TestLargeDeletionDoesNotSwellSmallCommits(t *testing.T) {
	path := tempPath(t)
	s := openChecked(t, path)
	next := int64(0)
	pagesPerCommit := func() float64 {
		const commits = 50
		before := s.file.db.Stats()
		for range commits {
			require.NoError(t, appendRange(s, named("station"), next, next+1))
			next++
		}
		after := s.file.db.Stats()
		const header = 1
		return header + float64(after.TxStats.GetPageCount()-before.TxStats.GetPageCount())/commits
	}
	require.NoError(t, appendRange(s, named("big"), 0, 1_000_000))
	seal(t, s)
	require.NoError(t, s.Close())
	require.NoError(t, Compact(t.Context(), path))
	s = openChecked(t, path)
	before := pagesPerCommit()
	require.NoError(t, deleteAll(s, "big"))
	seal(t, s)
	require.InEpsilon(t, before, pagesPerCommit(), 0.3)

	crashed := crashImage(t, s)
	_, survey := surveyOf(t, readFile(t, crashed))
	require.ErrorIs(t, survey.FreelistErr, btree.ErrNoFreelist)
	again, log := openLogged(t, crashed)
	requireRange(t, again, named("station"), next)
	require.Empty(t, log.String(), "that is no damage")
	require.NoError(t, s.Close())
	_, survey = surveyOf(t, readFile(t, path))
	require.True(t, survey.Sound(), "closing saves the list")
}
