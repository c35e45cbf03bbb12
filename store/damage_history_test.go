package store

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

type sampleKey struct {
	series int
	t      int64
}

type storedSample struct {
	series int
	point  point
}

// fileHistory is a file as a crash leaves it, with overwrites, deletions, histograms, a live
// log, models and free pages, and all that went into it.
type fileHistory struct {
	image   []byte
	earlier [][]byte // The file after each operation.

	want       map[sampleKey]point
	everStored map[storedSample]bool
	metadata   map[string]metadata.Metadata
	seriesByID map[uint64]int

	pages  *btree.File
	survey *btree.Survey
	// samplesOn says which samples are lost with a page, and byBucket lists each bucket's pages.
	samplesOn map[int][]sampleKey
	byBucket  map[string][]int
}

const historySeries = 16

// historyLabels are long, so that the index takes several pages.
func historyLabels(i int) labels.Labels {
	return labels.FromStrings("__name__", "x", "i", fmt.Sprint(i), "padding", strings.Repeat("p", 600))
}

func newFileHistory(t *testing.T, seed uint64) *fileHistory {
	h := &fileHistory{
		want: map[sampleKey]point{}, everStored: map[storedSample]bool{}, metadata: map[string]metadata.Metadata{},
		seriesByID: map[uint64]int{}, samplesOn: map[int][]sampleKey{}, byBucket: map[string][]int{},
	}
	rng := rand.New(rand.NewPCG(seed, math.MaxUint64))
	s := openChecked(t, tempPath(t))
	s.locked(func() { s.file.db.NoSync = true })
	var last []sampleKey
	done := func() {
		h.earlier = append(h.earlier, readFile(t, s.file.path))
		for _, ser := range s.index.all() {
			h.seriesByID[ser.id], _ = strconv.Atoi(ser.lset.Get("i"))
		}
	}
	write := func(i int, from, to int64) {
		app := s.AppenderV2(t.Context())
		last = nil
		for at := from; at < to; at++ {
			p := point{t: at * 1000, typ: chunkenc.ValFloat, bits: math.Float64bits(rng.Float64())}
			if i%8 == 7 {
				p.typ, p.bits = chunkenc.ValHistogram, uint64(10*at+rng.Int64N(10)+2)
			}
			hist, floatHist := p.histograms()
			_, err := app.Append(0, historyLabels(i), 0, p.t, math.Float64frombits(p.bits), hist, floatHist, storage.AppendV2Options{})
			require.NoError(t, err)
			last = append(last, sampleKey{i, p.t})
			h.want[sampleKey{i, p.t}], h.everStored[storedSample{i, p}] = p, true
		}
		require.NoError(t, app.Commit())
		done()
	}
	remove := func(i int, from, to int64) {
		require.NoError(t, s.Delete(t.Context(), from*1000, to*1000, labels.MustNewMatcher(labels.MatchEqual, "i", fmt.Sprint(i))))
		maps.DeleteFunc(h.want, func(key sampleKey, _ point) bool { return key.series == i && from*1000 <= key.t && key.t <= to*1000 })
		done()
	}

	const rounds, perRound = 4, 260
	for round := range int64(rounds) {
		now := (round + 1) * perRound
		for i := range historySeries - rounds + 1 + int(round) {
			from, to := now-perRound, now
			// The last round stays in the log, in records both small and large.
			if round == rounds-1 && i%4 != 0 {
				to = from + 60
			}
			write(i, from, to)
		}
		for range 3 {
			from := rng.Int64N(now - 50)
			write(rng.IntN(historySeries), from, from+1+rng.Int64N(50))
			from = rng.Int64N(now)
			remove(rng.IntN(historySeries), from, from+rng.Int64N(200))
		}
		remove(rng.IntN(historySeries), 0, now)
		for i := range 8 {
			h.metadata[fmt.Sprint("family", round, i)] = metadata.Metadata{Type: "gauge", Help: strings.Repeat("h", 200)}
		}
		require.NoError(t, s.SetMetadata(h.metadata))
		require.NoError(t, s.SaveState(map[string][]byte{fmt.Sprint("model", round): bytes.Repeat([]byte{1}, 5000), "shared": {byte(round)}}))
		done()
		if round < rounds-1 {
			seal(t, s)
			done()
		}
	}
	write(0, rounds*perRound-5, rounds*perRound+5)
	h.image = readFile(t, s.file.path)
	h.pages, h.survey = surveyOf(t, h.image)
	h.image = h.image[:h.survey.Pages*pageSize]
	require.NotEmpty(t, h.survey.Free.IDs)
	h.locateSamples(t)
	// The last transaction exists only through its header and its root.
	for _, page := range []uint64{h.survey.Transaction % 2, h.survey.Root.Root} {
		h.samplesOn[int(page)] = append(h.samplesOn[int(page)], last...)
	}
	return h
}

// locateSamples fills samplesOn and byBucket. A sample that the log has is on the pages of its last record.
func (h *fileHistory) locateSamples(t *testing.T) {
	type location struct {
		record      uint64
		page, pages int
	}
	where := map[sampleKey]location{}
	locateRecord := func(number uint64, value []byte, page, pages int) {
		body, err := codec.Verify(codec.NumberKey(number), value)
		require.NoError(t, err)
		require.NoError(t, codec.ReadLogRecord(body, func(id uint64, e codec.Entry) error {
			if key := (sampleKey{h.seriesByID[id], e.T}); where[key].record < number {
				where[key] = location{number, page, pages}
			}
			return nil
		}, func(uint64, codec.Span) error { return nil }))
	}
	h.byBucket["header"] = []int{0, 1}
	h.byBucket["freelist"] = []int{int(h.survey.Freelist)}
	for id := range h.survey.Pages {
		for name, owned := range h.survey.Owned {
			if owned.Has(id) {
				h.byBucket[name] = append(h.byBucket[name], int(id))
			}
		}
		p, err := h.pages.Page(id)
		if err != nil || !h.survey.HasRead(id) {
			continue
		}
		if !p.IsLeaf() {
			h.byBucket["branch"] = append(h.byBucket["branch"], int(id))
			continue
		}
		for i := range p.Len() {
			e := p.Entry(i)
			var chunk foundChunk
			if h.survey.Owned[string(bucketChunks)].Has(id) && chunk.read(e) {
				for _, sample := range chunk.samples {
					if key := (sampleKey{h.seriesByID[chunk.id], sample.T}); where[key].record == 0 {
						where[key] = location{0, int(id), int(p.Pages())}
					}
				}
			}
			if !h.survey.Owned[string(bucketLog)].Has(id) {
				continue
			}
			if !e.IsBucket {
				locateRecord(codec.NumberOf(e.Value), e.Value, int(id), int(p.Pages()))
			} else if inline := e.SalvageInline(); len(inline) > 0 {
				number, _ := codec.ParseNumberKey(e.Key)
				locateRecord(number, inline[0].Value, int(id), int(p.Pages()))
			}
		}
	}
	for key := range h.want {
		at, ok := where[key]
		require.True(t, ok, "%+v is nowhere", key)
		for page := at.page; page < at.page+at.pages; page++ {
			h.samplesOn[page] = append(h.samplesOn[page], key)
		}
	}
}

// pickPage takes any page half of the time, and otherwise gives each kind of page the same chance.
func (h *fileHistory) pickPage(rng *rand.Rand) int {
	if rng.IntN(2) == 0 {
		return rng.IntN(int(h.survey.Pages))
	}
	names := slices.Sorted(maps.Keys(h.byBucket))
	pages := h.byBucket[names[rng.IntN(len(names))]]
	return pages[rng.IntN(len(pages))]
}

func (h *fileHistory) describe(page int) string {
	words := []string{"page", fmt.Sprint(page)}
	for _, name := range slices.Sorted(maps.Keys(h.byBucket)) {
		if slices.Contains(h.byBucket[name], page) {
			words = append(words, cmp.Or(name, "root"))
		}
	}
	return strings.Join(words, " ")
}

// harm is what the damage to an image may cost.
type harm struct {
	atRisk map[sampleKey]bool
	// losesWrites is set if commits or deletions may be undone, and losesLabels if the index is damaged.
	losesWrites, losesLabels bool
	// hidesCurrentPages is set if the way to some chunks and the list of free pages are both
	// damaged, so that nothing tells their current pages from old ones.
	hidesCurrentPages bool
	// isUndetectable is set if a header or a leaf is an earlier version of itself, which
	// nothing in the format tells from the current one.
	isUndetectable bool
}

func (h *fileHistory) assess(image []byte) harm {
	found := harm{atRisk: map[sampleKey]bool{}}
	now := &btree.File{Mapped: image, Pages: uint64(len(image) / pageSize)}
	var losesWay, losesFreelist bool
	for page := range int(h.survey.Pages) {
		if bytes.Equal(pageOf(image, page), pageOf(h.image, page)) {
			continue
		}
		for _, key := range h.samplesOn[page] {
			found.atRisk[key] = true
		}
		isIn := func(name string) bool { return slices.Contains(h.byBucket[name], page) }
		found.losesWrites = found.losesWrites || isIn("header") || isIn("") || isIn("log")
		losesWay = losesWay || isIn("") || isIn("branch") && isIn("chunks")
		losesFreelist = losesFreelist || isIn("freelist") || isIn("header")
		found.hidesCurrentPages = losesWay && losesFreelist
		found.losesLabels = found.losesLabels || isIn("series")
		if !slices.ContainsFunc(h.earlier, func(earlier []byte) bool { return bytes.Equal(pageOf(earlier, page), pageOf(image, page)) }) {
			continue
		}
		was, wasErr := h.pages.Page(uint64(page))
		is, isErr := now.Page(uint64(page))
		isOldLeaf := wasErr == nil && isErr == nil && is.IsLeaf() && was.IsLeaf() && is.Len() > 0 && bytes.Equal(is.Key(0), was.Key(0))
		isOldHeader := isIn("header") && len(btree.Headers(bytes.NewReader(image))) == 2
		found.isUndetectable = found.isUndetectable || isOldHeader || isOldLeaf && (isIn("chunks") || isIn("series") || isIn("families"))
	}
	return found
}

func readPoints(it chunkenc.Iterator) (points []point) {
	for typ := it.Next(); typ != chunkenc.ValNone; typ = it.Next() {
		p := point{t: it.AtT(), st: it.AtST(), typ: typ}
		if typ == chunkenc.ValFloat {
			_, v := it.At()
			p.bits = math.Float64bits(v)
		} else {
			_, h := it.AtFloatHistogram(nil)
			p.bits = uint64(h.Count)
		}
		points = append(points, p)
	}
	return points
}

var lossPattern = regexp.MustCompile(`^(?:Lost|Maybe old): .* i="(\d+)".*} from (\S+) to ([^\s;]+)`)

// listedLosses returns the spans that a repair has called lost or old, by series.
func listedLosses(t *testing.T, findings []string) map[int][][2]int64 {
	listed := map[int][][2]int64{}
	for _, finding := range findings {
		match := lossPattern.FindStringSubmatch(finding)
		if match == nil {
			continue
		}
		series, _ := strconv.Atoi(match[1])
		var span [2]int64
		for i := range span {
			at, err := time.Parse(time.RFC3339Nano, match[2+i])
			require.NoError(t, err)
			span[i] = at.UnixMilli()
		}
		listed[series] = append(listed[series], span)
	}
	return listed
}
