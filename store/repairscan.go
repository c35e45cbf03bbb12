package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"

	"github.com/almanac/almanac/store/internal/btree"
)

// damagedFile is what Repair reads: the trees of the newest root that is left, and the pages
// outside them.
type damagedFile struct {
	ctx   context.Context
	pages btree.File
	// root is nil if none is left, and then every page is scanned.
	root   *root
	survey *btree.Survey
	// outdated are the pages of the trees that have a newer version.
	outdated btree.Set
	// lastFreelist is the newest that a header leads to. It may be one transaction old, or nil.
	lastFreelist []uint64
	// behind is set if transactions may have followed that of the root.
	behind bool
	// unbounded is set if the trees cannot say where samples are missing.
	unbounded bool
	isAlmanac bool
	notes     []string
}

// root is the page that lists the buckets, as one transaction left it.
type root struct {
	trees
	meta btree.Meta
	// The log's sequence grows with each commit and deletion. logStart is 0 if it is damaged.
	logSequence, logStart uint64
	seriesSequence        uint64
}

// readRoot returns nil unless a header leads to all the buckets.
func readRoot(pages btree.File, meta btree.Meta) *root {
	pages.Pages = min(pages.Pages, meta.Pages)
	r := &root{trees: trees{File: pages, root: meta.Root}, meta: meta}
	for _, name := range allBuckets {
		if _, err := r.bucket(name); err != nil {
			return nil
		}
	}
	log, _ := r.bucket(bucketLog)
	r.logSequence = log.Sequence
	index, _ := r.bucket(bucketSeries)
	r.seriesSequence = index.Sequence
	r.logStart, _ = r.number(keyLogStart)
	return r
}

func readDamaged(ctx context.Context, file io.ReaderAt, size int64) (*damagedFile, error) {
	d := &damagedFile{ctx: ctx, pages: btree.File{Reader: btree.Forgiving{File: file}, Pages: uint64(size+pageSize-1) / pageSize}}
	headers := btree.Headers(d.pages.Reader)
	d.chooseRoot(headers)
	if pages := d.unswapped(headers); pages != nil {
		d = &damagedFile{ctx: ctx, pages: *pages}
		headers = btree.Headers(d.pages.Reader)
		d.chooseRoot(headers)
	}
	for _, meta := range headers {
		if list, err := d.pages.Freelist(meta); err == nil {
			d.lastFreelist = list.IDs
			break
		}
	}
	d.outdated = btree.NewSet(d.pages.Pages)
	if d.survey.Outdated() != "" {
		for _, id := range d.survey.Reused {
			if id < d.pages.Pages {
				d.outdated.Add(id)
			}
		}
	}
	if d.root != nil && hasOldChunkRoot(&d.root.trees, d.survey) {
		chunks, _ := d.root.bucket(bucketChunks) // readRoot has read it.
		d.outdated.Add(chunks.Root)
	}
	return d, d.checkVersion()
}

// unswapped returns nil unless a page that is missed has been written to the wrong place.
func (d *damagedFile) unswapped(headers []btree.Meta) *btree.File {
	missed := map[uint64]bool{}
	for _, pages := range d.survey.Damaged {
		for _, page := range pages {
			missed[page.Page] = true
		}
	}
	if len(headers) > 0 {
		missed[headers[0].Root.Root], missed[headers[0].Freelist] = true, true
	}
	maps.DeleteFunc(missed, func(id uint64, _ bool) bool {
		data, claimed := d.pages.Raw(id)
		return data == nil || claimed == id
	})
	if len(missed) == 0 {
		return nil
	}
	return d.pages.Unswapped(func(id uint64) bool { return missed[id] })
}

const lostContents = "The file's table of contents is lost, so the list below may be incomplete: " +
	"the latest writes and deletions, and whole series, may be lost too."

// chooseRoot takes the newer header's root if nothing speaks against it, and else the newest
// that the file holds. bbolt overwrites no page of a transaction during the next one.
func (d *damagedFile) chooseRoot(headers []btree.Meta) {
	var roots []*root
	for _, meta := range headers {
		if r := readRoot(d.pages, meta); r != nil {
			roots = append(roots, r)
		}
	}
	// The older header's root says nothing, as a transaction that a crash cut off may have taken its page.
	if len(headers) == 2 && len(roots) > 0 && roots[0].meta.Transaction == headers[0].Transaction {
		d.root, d.survey = roots[0], roots[0].Survey(roots[0].meta, "")
		isUnsaved := errors.Is(d.survey.FreelistErr, btree.ErrNoFreelist)
		isWhole := len(d.survey.Damaged) == 0
		fitsFreelist := d.survey.FreelistErr == nil && len(d.survey.Reused) == 0
		if isUnsaved && isWhole || fitsFreelist && (isWhole || !hasLaterCommit(&d.pages, headers, d.survey)) {
			return
		}
	}
	// If headers are left but none of their roots, any other root is older than they are.
	if len(roots) > 0 || len(headers) == 0 {
		roots = append(roots, d.findRoots()...)
	}
	if len(roots) == 0 {
		meta := btree.Meta{Pages: 2}
		if len(headers) > 0 {
			meta = headers[0]
		}
		// With no tree to own them, the pages that are not free are orphans.
		d.survey = (&btree.File{Reader: d.pages.Reader, Pages: min(d.pages.Pages, meta.Pages)}).Survey(meta, "")
		d.behind, d.unbounded = true, true
		d.notes = append(d.notes, lostContents)
		return
	}
	d.root, d.survey = newestRoot(roots)
	isCurrent := len(headers) == 2 && d.root.meta.Transaction == headers[0].Transaction && !hasLaterCommit(&d.pages, headers, d.survey)
	isRecovered := len(headers) == 1 && d.root.logSequence > roots[0].logSequence
	d.behind = !isCurrent
	// With no header to vouch for it, a root whose index or log is gone may be long out of date.
	d.unbounded = len(headers) == 0 && len(d.survey.Damaged[string(bucketSeries)])+len(d.survey.Damaged[string(bucketLog)]) > 0
	if d.unbounded {
		d.notes = append(d.notes, lostContents)
		return
	}
	if !isCurrent && !isRecovered {
		d.notes = append(d.notes, "A header page or the table of contents is damaged, so the last transaction may be lost: the writes or the deletion of one moment.")
	}
}

// findRoots returns the pages that are a root of some transaction.
func (d *damagedFile) findRoots() (roots []*root) {
	for id := uint64(2); id < d.pages.Pages && d.ctx.Err() == nil; id++ {
		p, err := d.pages.Page(id)
		if err != nil || !p.IsLeaf() || p.Len() != len(allBuckets) || string(p.Key(0)) != string(bucketMeta) {
			continue
		}
		if r := readRoot(d.pages, btree.Meta{Root: btree.Bucket{Root: id}, Pages: d.pages.Pages}); r != nil {
			roots = append(roots, r)
		}
	}
	return roots
}

// newestRoot returns the least damaged of the roots that have seen the most commits. They
// hold the same samples, however these are shared between the log and the chunks.
func newestRoot(roots []*root) (best *root, survey *btree.Survey) {
	roots = slices.Clone(roots)
	slices.SortStableFunc(roots, func(a, b *root) int {
		return cmp.Or(cmp.Compare(b.logSequence, a.logSequence), cmp.Compare(b.logStart, a.logStart))
	})
	// Each survey reads the whole file, and only the last few roots can be whole.
	const maxSurveys = 6
	for _, r := range roots[:min(len(roots), maxSurveys)] {
		if r.logSequence < roots[0].logSequence || best != nil && len(survey.Damaged) == 0 {
			break
		}
		s := r.Survey(r.meta, "")
		if best == nil || len(s.Damaged) == 0 && r.meta.Transaction != 0 || len(s.Damaged) < len(survey.Damaged) && best.meta.Transaction == 0 {
			best, survey = r, s
		}
	}
	return best, survey
}

// checkVersion refuses a newer format, by any copy of the version if the current one is lost.
func (d *damagedFile) checkVersion() error {
	if d.root != nil {
		d.isAlmanac = true
		err := checkFormat(&d.root.trees)
		if !errors.Is(err, ErrCorrupt) {
			return err
		}
	}
	for e := range d.scan() {
		version, ok := metaNumber(e, keyVersion)
		if version > formatVersion {
			return fmt.Errorf("%w: it is version %d and this release reads up to %d; upgrade almanac", ErrNewerFormat, version, formatVersion)
		}
		d.isAlmanac = d.isAlmanac || ok
	}
	return d.ctx.Err()
}

// entries yields those of a bucket's tree, unchecked, and one without a key in place of damaged pages.
func (d *damagedFile) entries(bucket []byte) iter.Seq[btree.Entry] {
	return func(yield func(btree.Entry) bool) {
		if d.root == nil {
			yield(btree.Entry{})
			return
		}
		b, _ := d.root.bucket(bucket) // readRoot has read it.
		for leaf := range d.root.Leaves(b, d.outdated) {
			if d.ctx.Err() != nil || leaf == nil && !yield(btree.Entry{}) {
				return
			}
			for i := 0; leaf != nil && i < leaf.Len(); i++ {
				if !yield(leaf.Entry(i)) {
					return
				}
			}
		}
	}
}

// freshness says how sure it is that an entry is the current version. Less is surer.
type freshness byte

const (
	// current entries are in a sound tree, or on a page that is in use but cut off from it.
	current freshness = iota
	// likely entries are on a page that its branch disagrees with, where either may be at
	// fault, or that only a doubtful list of free pages says is in use.
	likely
	// stale entries are on a page that is free, or may be.
	stale
)

// scan yields, unchecked, the entries of every page, and of the buckets inside them.
func (d *damagedFile) scan() iter.Seq2[btree.Entry, freshness] {
	return func(yield func(btree.Entry, freshness) bool) {
		var emit func(e btree.Entry, f freshness, depth int) bool
		emit = func(e btree.Entry, f freshness, depth int) bool {
			if !yield(e, f) {
				return false
			}
			// A root holds the log, which holds its records.
			if e.IsBucket && depth == 0 && string(e.Key) != string(bucketState) {
				for _, inner := range e.SalvageInline() {
					if inner.Key != nil && !emit(inner, f, depth+1) {
						return false
					}
				}
			}
			return true
		}
		for data, f := range d.allPages() {
			for _, e := range btree.Salvage(data, func(e btree.Entry) bool { return e.IsBucket || isSound(e) || string(e.Key) == string(keyEntries) }) {
				if e.Key != nil && !emit(e, f, 0) {
					return
				}
			}
		}
	}
}

func hasUnsoundEntry(page []byte) bool {
	return slices.ContainsFunc(btree.Salvage(page, isSound), func(e btree.Entry) bool { return e.Key == nil })
}

// allPages yields the bytes of every page. Those of sound trees are among them, as an old
// branch may have led to pages that belong to another bucket.
func (d *damagedFile) allPages() iter.Seq2[[]byte, freshness] {
	s := d.survey
	damaged := map[uint64]freshness{}
	for _, pages := range s.Damaged {
		for _, page := range pages {
			damaged[page.Page] = current
			if page.IsMisplaced() {
				damaged[page.Page] = likely
			}
		}
	}
	trustsFreelist := s.FreelistErr == nil && (len(s.Reused) == 0 || s.Outdated() != "")
	inUse := func(id uint64) bool {
		_, isOrphan := slices.BinarySearch(s.Orphans, id)
		return isOrphan && trustsFreelist
	}
	return func(yield func([]byte, freshness) bool) {
		for id := uint64(0); id < d.pages.Pages && d.ctx.Err() == nil; id++ {
			f, isDamaged := damaged[id]
			data, claimed := d.pages.Raw(id)
			_, claimsDamaged := damaged[claimed]
			_, wasFree := slices.BinarySearch(d.lastFreelist, id)
			switch {
			case d.outdated.Has(id):
				f = stale
			case claimed != id && claimsDamaged, inUse(id):
				f = current
			case !isDamaged && !wasFree && s.HasRead(id):
				f = current
			case !isDamaged && !trustsFreelist && d.lastFreelist != nil && !wasFree:
				f = likely
			case !isDamaged:
				f = stale
			case claimed != id && claimed != 0:
				f = likely // Its number is garbled, or another page was written here.
			case hasUnsoundEntry(data):
				f = current // A garbled key explains why it does not fit.
			}
			if data != nil && !yield(data, f) {
				return
			}
		}
	}
}
