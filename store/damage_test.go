package store

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	damageTrials = flag.Int("damage", 60, "how many ways TestSeededDamage damages a file in; the full run has 1000")
	damageSeed   = flag.Uint64("damage-seed", 1, "the seed of TestSeededDamage's file and faults")
)

// faultKinds each change an image at a page.
var faultKinds = []struct {
	name  string
	apply func(h *fileHistory, rng *rand.Rand, image []byte, page int) []byte
}{
	{"zeroed", func(_ *fileHistory, rng *rand.Rand, image []byte, page int) []byte {
		size := []int{512, pageSize, pageSize, 2 * pageSize, 8 * pageSize}[rng.IntN(5)]
		clear(image[page*pageSize : min(len(image), page*pageSize+size)])
		return image
	}},
	{"swapped", func(h *fileHistory, rng *rand.Rand, image []byte, page int) []byte {
		other := h.pickPage(rng)
		copy(pageOf(image, page), pageOf(h.image, other))
		copy(pageOf(image, other), pageOf(h.image, page))
		return image
	}},
	{"stale", func(h *fileHistory, rng *rand.Rand, image []byte, page int) []byte {
		versions := [][]byte{make([]byte, pageSize)}
		for _, earlier := range h.earlier {
			old := pageOf(earlier, page)
			if len(old) > 0 && !bytes.Equal(old, pageOf(h.image, page)) && !bytes.Equal(old, versions[len(versions)-1]) {
				versions = append(versions, old)
			}
		}
		// A lost write mostly leaves the version just before.
		copy(pageOf(image, page), versions[max(0, len(versions)-1-rng.IntN(2)*rng.IntN(len(versions)))])
		return image
	}},
	{"flipped", func(_ *fileHistory, rng *rand.Rand, image []byte, page int) []byte {
		reach := []int{16, 100, 400, pageSize}[rng.IntN(4)]
		pageOf(image, page)[rng.IntN(reach)] ^= 1 << rng.IntN(8)
		return image
	}},
	{"cut", func(_ *fileHistory, rng *rand.Rand, image []byte, page int) []byte {
		return image[:max(2*pageSize, page*pageSize+rng.IntN(2)*rng.IntN(pageSize))]
	}},
}

func pageOf(image []byte, page int) []byte {
	return image[min(len(image), page*pageSize):min(len(image), (page+1)*pageSize)]
}

// TestSeededDamage damages a file in many ways. Each time, no reader or writer serves a wrong
// sample, Check changes nothing, and Repair saves every sample outside the damaged pages.
//
// A sample that was once stored, and then deleted or overwritten, may return only with a warning.
// The seed fixes the samples and the faults. bbolt places pages in an order that varies from run to run.
func TestSeededDamage(t *testing.T) {
	h := newFileHistory(t, *damageSeed)
	for trial := range *damageTrials {
		rng := rand.New(rand.NewPCG(*damageSeed, uint64(trial)))
		kind := faultKinds[trial%len(faultKinds)]
		page := h.pickPage(rng)
		image := kind.apply(h, rng, bytes.Clone(h.image), page)
		name := fmt.Sprint(trial, " ", kind.name, " ", h.describe(page))
		if rng.IntN(8) == 0 && len(image) == len(h.image) {
			page = h.pickPage(rng)
			clear(pageOf(image, page))
			name += " and zeroed " + h.describe(page)
		}
		t.Run(name, func(t *testing.T) {
			t.Log("seed", *damageSeed)
			d := damagedCopy{fileHistory: h, harm: h.assess(image), path: writeFile(t, image)}
			d.requireSoundReading(t, image)
			d.requireRepair(t)
			require.True(t, bytes.Equal(image, readFile(t, d.path)), "the file has changed")
			d.requireSoundWriting(t, image)
		})
	}
}

type damagedCopy struct {
	*fileHistory
	harm
	path string
}

// open returns nil if the file is refused, which must leave it as it was.
func (d damagedCopy) open(t *testing.T, image []byte, readOnly bool) (*Store, *strings.Builder) {
	log := new(strings.Builder)
	s, err := Open(d.path, Options{ReadOnly: readOnly, Logger: slog.New(slog.NewTextHandler(log, nil))})
	if err != nil {
		require.ErrorIs(t, err, ErrCorrupt)
		require.ErrorContains(t, err, "almanac repair")
		require.True(t, bytes.Equal(image, readFile(t, d.path)), "a refused file has changed")
		return nil, nil
	}
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s, log
}

func (d damagedCopy) requireSoundReading(t *testing.T, image []byte) {
	s, log := d.open(t, image, true)
	if s == nil {
		return
	}
	served := d.samplesOf(t, s)
	d.requireNoneWrong(t, served, d.losesWrites && log.Len() > 0)
	if err := s.Check(t.Context()); err != nil {
		require.ErrorIs(t, err, ErrCorrupt)
	} else if !d.isUndetectable {
		require.Equal(t, len(d.want), len(served), "Check has passed")
	}
	require.NoError(t, s.Close())
}

func (d damagedCopy) requireSoundWriting(t *testing.T, image []byte) {
	s, log := d.open(t, image, false)
	if s == nil {
		return
	}
	s.locked(func() { s.file.db.NoSync = true })
	before := d.samplesOf(t, s)
	mayReturn := d.losesWrites && log.Len() > 0
	d.requireNoneWrong(t, before, mayReturn)
	require.NoError(t, appendRange(s, named("new"), 0, 2000))
	require.NoError(t, s.Close())

	s, err := Open(d.path, Options{ReadOnly: true})
	require.NoError(t, err)
	defer s.Close()
	requireRange(t, s, named("new"), 2000)
	after := d.samplesOf(t, s)
	d.requireNoneWrong(t, after, mayReturn)
	for key := range before {
		if _, ok := after[key]; !ok && !d.isUndetectable {
			t.Fatalf("writing has cost the sample %+v", key)
		}
	}
}

func (d damagedCopy) requireRepair(t *testing.T) {
	path := tempPath(t)
	findings, err := Repair(t.Context(), path, d.path)
	if errors.Is(err, errNotAlmanac) && len(d.atRisk) == len(d.want) {
		return
	}
	require.NoError(t, err)
	report := strings.Join(findings, "\n")
	t.Log(report)
	s, err := Open(path, Options{ReadOnly: true})
	require.NoError(t, err)
	defer s.Close()
	require.NoError(t, s.Check(t.Context()))

	saved := d.samplesOf(t, s)
	vague := strings.Contains(report, "the last transaction may be lost") || strings.Contains(report, "may be incomplete") ||
		strings.Contains(report, "of the log's records")
	d.requireNoneWrong(t, saved, vague || strings.Contains(report, "may have returned"))
	listed := listedLosses(t, findings)
	for key, want := range d.want {
		got, ok := saved[key]
		isListed := slices.ContainsFunc(listed[key.series], func(span [2]int64) bool { return span[0] <= key.t && key.t <= span[1] })
		if got != want && !d.atRisk[key] && (!d.hidesCurrentPages || !isListed && !d.losesLabels) {
			t.Fatalf("the sample %+v, on a sound page, is %+v and not %+v", key, got, want)
		}
		if !ok && !isListed && !vague && !d.isUndetectable && !strings.Contains(report, "Lost: {__name__=\""+placeholderName) {
			t.Fatalf("the sample %+v is gone without a word", key)
		}
	}
	// A lost record may have removed a series, whose earlier samples then return.
	if !d.losesLabels && !d.losesWrites {
		require.NotContains(t, report, placeholderName)
	}
	if !strings.Contains(report, "descriptions") && !vague && !d.isUndetectable {
		metadata, err := s.Metadata()
		require.NoError(t, err)
		require.Equal(t, d.metadata, metadata)
	}
}

func (d damagedCopy) requireNoneWrong(t *testing.T, samples map[sampleKey]point, mayReturn bool) {
	t.Helper()
	for key, got := range samples {
		switch {
		case got == d.want[key]:
		case !d.everStored[storedSample{key.series, got}]:
			t.Fatalf("the sample %+v is %+v, which was never stored", key, got)
		case !mayReturn && !d.isUndetectable:
			t.Fatalf("the sample %+v is %+v again, without a warning", key, got)
		}
	}
}

// samplesOf reads all that it can of the history's series.
func (h *fileHistory) samplesOf(t *testing.T, s *Store) map[sampleKey]point {
	querier, err := s.Querier(math.MinInt64, math.MaxInt64)
	require.NoError(t, err)
	samples := make(map[sampleKey]point, len(h.want))
	for set := querier.Select(t.Context(), false, nil, nameIs("x|"+placeholderName)); set.Next(); {
		lset := set.At().Labels()
		number, err := strconv.Atoi(lset.Get("i") + lset.Get("series"))
		require.NoError(t, err)
		if lset.Has("series") {
			number = h.seriesByID[uint64(number)]
		}
		it := set.At().(*selectedSeries).IteratorAroundDamage(func(err error) { require.ErrorIs(t, err, ErrCorrupt) })
		for _, p := range readPoints(it) {
			samples[sampleKey{number, p.t}] = p
		}
		if err := it.Err(); err != nil {
			require.ErrorIs(t, err, ErrCorrupt)
		}
	}
	return samples
}
