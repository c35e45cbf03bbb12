package store

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// condition is what is known of a file's damage.
type condition struct {
	// knowsDamage is set once a page is known to be damaged. bbolt must then never have to
	// work out the free pages itself, as it would crash the process on that page.
	knowsDamage bool
	// tangled is set if two branches lead to one page, so that no page may be overwritten.
	tangled bool
	// chunkRootIsLeaf is set if the root of the chunks is damaged and nothing hung from it.
	chunkRootIsLeaf bool
	// lacksHeader is set if one of the two header pages is damaged.
	lacksHeader bool
	// mended describes the damage that opening the file has met, and what was done about it.
	mended []string
}

// mending makes a file fit for bbolt to write to, which trusts its freelist and its pages.
type mending struct {
	*trees
	survey   *btree.Survey
	found    *condition
	replaced []replacement
}

type replacement struct {
	bucket   []byte
	sequence uint64
	entries  []btree.Entry
}

// mend checks that the freelist lists just the pages that are in no tree, and rebuilds it if
// not. It also drops what is damaged of the models, the metadata and the log. It refuses, and
// changes nothing, if that would destroy something that Repair could save.
//
// f is open for reading, which keeps other writers out.
func (f *file) mend(path string) (found condition, err error) {
	err = f.read(func(t *trees) error {
		survey, err := f.surveyCurrent(t, &found)
		if err != nil {
			return err
		}
		meta := survey.Meta
		m := mending{trees: t, survey: survey, found: &found}
		isWhole := t.Pages == meta.Pages
		_, familiesErr := readFamilies(t)
		log, err := readLog(t, func([]byte) error { return nil })
		if err != nil {
			return err
		}
		if m.survey.Sound() && isWhole && familiesErr == nil && log.lost == nil && !found.lacksHeader {
			return nil
		}
		if found.lacksHeader && f.hasLaterRoot(t, meta) {
			return corrupt("the newer header page is lost, but not the last transaction that it led to")
		}
		m.survey = f.unmapped(t).Survey(meta, "")
		if err := m.plan(); err != nil {
			return err
		}
		if !isWhole {
			found.mended = append(found.mended, fmt.Sprintf("it was cut short, at %d of %d pages", t.Pages, meta.Pages))
		}
		if len(m.replaced) == 0 && isWhole && m.freelistServes() && !found.lacksHeader {
			return nil
		}
		if !m.freelistServes() && !errors.Is(m.survey.FreelistErr, btree.ErrNoFreelist) {
			found.mended = append(found.mended, "the list of free pages was wrong, and has been rebuilt, which loses nothing")
		}
		return m.write(path)
	})
	return found, err
}

// plan decides which buckets to replace.
func (m *mending) plan() error {
	s := m.survey
	for _, name := range []string{"", string(bucketMeta), string(bucketSeries)} {
		if pages := s.Damaged[name]; len(pages) > 0 {
			return corrupt("the index: %v", pages[0])
		}
	}
	var all []*series
	err := forEachSeries(m.trees, func(id uint64, _ labels.Labels, _ codec.Span) error {
		all = append(all, &series{id: id})
		return nil
	})
	if err != nil {
		return err
	}
	if err := m.planLog(all); err != nil {
		return err
	}
	if pages := s.Damaged[string(bucketState)]; len(pages) > 0 {
		m.replace(replacement{bucket: bucketState}, fmt.Sprintf("the saved models were dropped, and will be fitted again, as %v", pages[0]))
	}
	if _, err := readFamilies(m.trees); err != nil || len(s.Damaged[string(bucketFamilies)]) > 0 {
		m.replace(replacement{bucket: bucketFamilies, entries: m.soundEntries(bucketFamilies)}, "the descriptions of some metrics were dropped, and return with their next scrape")
	}
	chunks := s.Damaged[string(bucketChunks)]
	// Without a freelist, nothing tells the leaves below a damaged branch from old ones.
	if i := slices.IndexFunc(chunks, func(d *btree.Damage) bool { return !d.IsLeaf || d.IsMisplaced() }); i >= 0 && s.FreelistErr != nil {
		return corrupt("the chunks have no list of free pages to go by, and %v", chunks[i])
	}
	m.found.knowsDamage, m.found.tangled = len(chunks) > 0, s.Tangled
	if len(chunks) > 0 {
		m.found.mended = append(m.found.mended, fmt.Sprintf("some samples cannot be read, as %v; almanac check lists them", chunks[0]))
	}
	m.found.chunkRootIsLeaf = s.FreelistErr == nil && !m.hasOrphanedLeaves()
	return nil
}

func (m *mending) replace(r replacement, why string) {
	m.replaced = append(m.replaced, r)
	m.found.mended = append(m.found.mended, why)
}

func (m *mending) soundEntries(name []byte) (entries []btree.Entry) {
	b, err := m.bucket(name)
	if err != nil {
		return nil
	}
	for e, err := range m.Entries(b, nil) {
		if err == nil && isSound(e) {
			entries = append(entries, e)
		}
	}
	return entries
}

// planLog replaces a damaged log by its sound records, numbered anew.
func (m *mending) planLog(all []*series) error {
	var bodies [][]byte
	replay := newReplay(all, func(*series) *codec.Head { return new(codec.Head) })
	log, err := readLog(m.trees, func(body []byte) error {
		bodies = append(bodies, body)
		return replay.record(body)
	})
	if err == nil {
		err = replay.finish(log.lost)
	}
	pages := m.survey.Damaged[string(bucketLog)]
	if err != nil || log.lost == nil && len(pages) == 0 {
		return err
	}
	if log.lost != nil && len(pages) > 0 && m.hasOrphanedLeaves() {
		return corrupt("the log: %v", pages[0])
	}
	// A lost record may have removed a series that earlier ones have samples of.
	var removals codec.LogRecord
	for id := range replay.unknown {
		removals.AddDeletion(id, codec.Always())
	}
	r := replacement{bucket: bucketLog, sequence: log.start - 1}
	for _, body := range append(bodies, removals.Body) {
		r.sequence++
		key := codec.NumberKey(r.sequence)
		r.entries = append(r.entries, btree.InlineBucket(key, btree.Entry{Key: keyEntries, Value: codec.AppendChecksum(key, slices.Clone(body))}))
	}
	if lost, ok := errors.AsType[damage](log.lost); ok {
		m.replace(r, string(lost))
	} else {
		m.replace(r, fmt.Sprintf("the log was rewritten, which loses nothing, as %v", pages[0]))
	}
	return nil
}

// hasOrphanedLeaves reports whether some leaves are neither free nor in a tree, as those
// below a damaged branch are.
func (m *mending) hasOrphanedLeaves() bool {
	return slices.ContainsFunc(m.survey.Orphans, func(id uint64) bool {
		p, err := m.Page(id)
		return err == nil && p.IsLeaf()
	})
}

// freelistServes reports whether bbolt can go on with the freelist as it is, or work it out.
// Beside damaged chunks, a page that is in no tree may be one of theirs, and must be left alone.
func (m *mending) freelistServes() bool {
	s := m.survey
	if errors.Is(s.FreelistErr, btree.ErrNoFreelist) {
		return len(s.Damaged) == 0
	}
	return s.FreelistErr == nil && len(s.Reused) == 0 && (len(s.Orphans) == 0 || len(s.Damaged) > 0)
}

// free lists the pages that are free once the buckets are replaced.
func (m *mending) free() (free []uint64) {
	s := m.survey
	var kept []btree.Set
	for name, pages := range s.Owned {
		if name != "" && !slices.ContainsFunc(m.replaced, func(r replacement) bool { return string(r.bucket) == name }) {
			kept = append(kept, pages)
		}
	}
	// Without a freelist, every free page is an orphan.
	keepsOrphans := m.found.knowsDamage && s.FreelistErr == nil
	for id := uint64(2); id < s.Pages; id++ {
		_, isOrphan := slices.BinarySearch(s.Orphans, id)
		if !slices.ContainsFunc(kept, func(pages btree.Set) bool { return pages.Has(id) }) && (!isOrphan || !keepsOrphans) {
			free = append(free, id)
		}
	}
	return free
}

func (m *mending) write(path string) error {
	handle, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return explainOpen(path, err)
	}
	tx := btree.Begin(handle, &m.File, m.survey.Meta)
	for _, r := range m.replaced {
		tx.Replace(r.bucket, r.sequence, r.entries)
	}
	if err := errors.Join(tx.Commit(m.free()), handle.Close()); err != nil {
		return explainSize(err)
	}
	return nil
}
