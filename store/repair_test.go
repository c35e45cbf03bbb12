package store

import (
	"bytes"
	"context"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

func repaired(t *testing.T, image []byte) (*Store, string) {
	t.Helper()
	path := tempPath(t)
	findings, err := Repair(t.Context(), path, writeFile(t, image))
	require.NoError(t, err)
	files, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, files, 1)
	return openChecked(t, path), strings.Join(findings, "\n")
}

func TestRepairThatLosesNothing(t *testing.T) {
	h := newFileHistory(t, 1)
	newer, older := int(h.survey.Transaction%2), int(1-h.survey.Transaction%2)
	leaves := pagesOf(t, h.image, bucketChunks, true)
	swapped := bytes.Clone(h.image)
	copy(pageOf(swapped, leaves[0]), pageOf(h.image, leaves[5]))
	copy(pageOf(swapped, leaves[5]), pageOf(h.image, leaves[0]))
	tableless := bytes.Clone(h.image)
	clear(pageOf(tableless, leaves[3])[:32])
	// The root of the chunks is an old leaf, as if the disk had lost the write.
	oldRoot := bytes.Clone(h.image)
	chunks, err := (&trees{File: *h.pages, root: h.survey.Root}).bucket(bucketChunks)
	require.NoError(t, err)
	copy(pageOf(oldRoot, int(chunks.Root))[8:], pageOf(h.image, leaves[0])[8:])
	_, err = Open(writeFile(t, oldRoot), Options{})
	require.ErrorIs(t, err, ErrCorrupt, "a writer would take the chunks' pages for free ones")
	for name, c := range map[string]struct {
		image  []byte
		report string
	}{
		"a sound file":         {h.image, "^$"},
		"the freelist":         {zeroed(h.image, int(h.survey.Freelist)), "^$"},
		"the newer header":     {zeroed(h.image, newer), "^$"},
		"both headers":         {zeroed(zeroed(h.image, newer), older), "^A header page[^\n]*$"},
		"a branch of the log":  {zeroed(h.image, pagesOf(t, h.image, bucketLog, false)[0]), "^$"},
		"a branch of the list": {zeroed(h.image, pagesOf(t, h.image, bucketSeries, false)[0]), "^$"},
		"a branch of chunks":   {zeroed(h.image, pagesOf(t, h.image, bucketChunks, false)[0]), ""},
		"an old root":          {oldRoot, ""},
		"swapped leaves":       {swapped, "^$"},
		"a leaf's table":       {tableless, "^$"},
	} {
		t.Run(name, func(t *testing.T) {
			s, report := repaired(t, c.image)
			require.True(t, maps.Equal(h.want, h.samplesOf(t, s)), report)
			require.Regexp(t, c.report, report)
			require.NotContains(t, report, "may have returned")
			metadata, err := s.Metadata()
			require.NoError(t, err)
			require.Equal(t, h.metadata, metadata)
			require.NoError(t, s.LoadState(func(string, []byte) { t.Error("a model was kept") }))
			require.NoError(t, appendRange(s, named("new"), 0, 10))
		})
	}
}

func TestRepairNamesSeriesWhoseLabelsAreLost(t *testing.T) {
	s := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(s, named("forgotten"), 0, 500))
	seal(t, s)
	require.NoError(t, appendRange(s, named("forgotten"), 500, 510))
	image := bytes.ReplaceAll(readFile(t, crashImage(t, s)), []byte("forgotten"), []byte("forgottem"))
	s, report := repaired(t, image)
	requireRange(t, s, labels.FromStrings("__name__", placeholderName, "series", "1"), 510)
	require.Contains(t, report, "Labels lost: the samples from 1970-01-01T00:00:00Z to 1970-01-01T00:00:00.509Z")
}

func TestRepairOfAFileThatHasLostItsStart(t *testing.T) {
	s := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(s, named("a"), 0, 100_000))
	seal(t, s)
	image := readFile(t, backUp(t, s))
	clear(image[:40*pageSize])
	_, err := Open(writeFile(t, image), Options{})
	require.ErrorContains(t, err, "almanac repair")
	s, _ = repaired(t, image)
	querier, err := s.Querier(math.MinInt64, math.MaxInt64)
	require.NoError(t, err)
	set := querier.Select(t.Context(), false, nil, nameIs(".+"))
	require.True(t, set.Next())
	require.Greater(t, len(readPoints(set.At().Iterator(nil))), 100_000-40*4*120)
}

// badSector is a file of which one sector cannot be read.
type badSector struct {
	image []byte
	at    int64
}

func (b badSector) ReadAt(data []byte, offset int64) (int, error) {
	if offset < b.at+512 && offset+int64(len(data)) > b.at {
		return copy(data, b.image[offset:max(offset, b.at)]), syscall.EIO
	}
	return bytes.NewReader(b.image).ReadAt(data, offset)
}

func TestRepairReadsAroundABadSector(t *testing.T) {
	const name = "a\x1b[2J\nb"
	s := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(s, named(name), 0, 5000))
	seal(t, s)
	image := readFile(t, backUp(t, s))
	path := tempPath(t)
	findings, err := repairFrom(t.Context(), path, badSector{image, int64(pagesOf(t, image, bucketChunks, true)[2])*pageSize + 1536}, int64(len(image)))
	require.NoError(t, err)
	require.Len(t, findings, 1)
	require.Contains(t, findings[0], `Lost: {__name__="a\x1b[2J\nb"} from`)
	require.InDelta(t, 5000-120, len(times(t, openChecked(t, path), name)), 119)
}

func TestRepairRefusals(t *testing.T) {
	sound := readFile(t, sealedFile(t))
	newer := writeFile(t, sound)
	editFile(t, newer, func(tx *bolt.Tx) error { return putNumber(tx, keyVersion, formatVersion+1) })
	foreign := tempPath(t)
	editFile(t, foreign, func(tx *bolt.Tx) error { _, err := tx.CreateBucket([]byte("other")); return err })
	for damaged, want := range map[string]error{
		openChecked(t, tempPath(t)).file.path: ErrLocked,
		newer:                                 ErrNewerFormat,
		writeFile(t, zeroed(zeroed(readFile(t, newer), 0), 1)): ErrNewerFormat,
		foreign: errNotAlmanac,
		writeFile(t, bytes.Repeat([]byte("text\n"), 10_000)): errNotAlmanac,
		t.TempDir(): errNotAlmanac,
		tempPath(t): fs.ErrNotExist,
	} {
		dir := t.TempDir()
		_, err := Repair(t.Context(), filepath.Join(dir, "new.db"), damaged)
		require.ErrorIs(t, err, want)
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, files)
	}
	path := writeFile(t, sound)
	_, err := Repair(t.Context(), path, path)
	require.ErrorIs(t, err, fs.ErrExist)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Repair(cancelled, tempPath(t), path)
	require.ErrorIs(t, err, context.Canceled)
}

func TestChecksumGivesARecordsNumber(t *testing.T) {
	for _, number := range []uint64{1, 255, 70_000, math.MaxUint32} {
		require.Equal(t, number, codec.NumberOf(codec.AppendChecksum(codec.NumberKey(number), []byte("body"))))
	}
}
