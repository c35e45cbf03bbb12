package store

import (
	"bytes"
	"context"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// This file tells, on opening, whether the headers and the trees lead to the newest pages.

// unmapped reads pages without the map, so that the file does not become resident.
func (f *file) unmapped(t *trees) *btree.File { return &btree.File{Reader: f.handle, Pages: t.Pages} }

const lostHeader = "a header page is damaged, so the last transaction may have been undone"

// surveyCurrent makes a quick survey. It refuses a file whose trees lead to old versions of
// their pages, as those hold deleted and overwritten samples under sound checksums.
func (f *file) surveyCurrent(t *trees, found *condition) (*btree.Survey, error) {
	headers := btree.Headers(f.handle)
	if len(headers) == 0 {
		return nil, corrupt("%v", btree.ErrNoHeader)
	}
	pages := f.unmapped(t)
	if len(headers) == 1 {
		found.lacksHeader = true
		found.mended = append(found.mended, lostHeader)
	}
	survey := pages.Survey(headers[0], string(bucketChunks))
	if len(survey.Reused) > 0 && hasLaterCommit(pages, headers, survey) {
		return nil, corrupt("the list of buckets is an old version")
	}
	if bucket := survey.Outdated(); bucket != "" && bucket != string(bucketState) {
		return nil, corrupt("bucket %q leads to old versions of its pages", bucket)
	}
	if hasOldChunkRoot(t, survey) {
		return nil, corrupt("the root of the chunks is an old version")
	}
	return survey, nil
}

// hasLaterRoot reports whether some page is the root of a transaction with more commits than a header's.
func (f *file) hasLaterRoot(t *trees, meta btree.Meta) bool {
	info, err := f.handle.Stat()
	current := readRoot(t.File, meta)
	if err != nil || current == nil {
		return false
	}
	whole := damagedFile{ctx: context.Background(), pages: btree.File{Reader: f.handle, Pages: uint64(info.Size() / pageSize)}}
	return slices.ContainsFunc(whole.findRoots(), func(r *root) bool { return r.logSequence > current.logSequence })
}

// hasOldChunkRoot reports whether the chunks are one sound leaf that lacks some series' first
// chunk, while other pages are neither free nor in a tree. Nothing else vouches for a root.
func hasOldChunkRoot(t *trees, survey *btree.Survey) bool {
	chunks, err := t.bucket(bucketChunks)
	if err != nil || len(survey.Orphans) == 0 || survey.FreelistErr != nil {
		return false
	}
	leaf, err := t.Page(chunks.Root)
	if err != nil || !leaf.IsLeaf() {
		return false
	}
	lacksChunk := false
	// Damage to the index only ends the search.
	_ = forEachSeries(t, func(id uint64, _ labels.Labels, sealed codec.Span) error {
		first, _ := t.Get(chunks, codec.ChunkKey(id, sealed.Min))
		lacksChunk = lacksChunk || !sealed.Empty() && first.Key == nil
		return nil
	})
	return lacksChunk
}

// hasLaterCommit reports whether the older header, or a page that is neither free nor in a
// tree, knows of more log records than the root does.
func hasLaterCommit(pages *btree.File, headers []btree.Meta, survey *btree.Survey) bool {
	newer := readRoot(*pages, headers[0])
	if newer == nil {
		return false
	}
	if older := readRoot(*pages, headers[len(headers)-1]); older != nil && older.logSequence > newer.logSequence {
		return true
	}
	return slices.ContainsFunc(survey.Orphans, func(id uint64) bool {
		p, err := pages.Page(id)
		if err != nil || !p.IsLeaf() || p.Len() == 0 {
			return false
		}
		last := p.Entry(p.Len() - 1)
		number, err := codec.ParseNumberKey(last.Key)
		_, isRecord := recordBody(&newer.trees, last)
		return err == nil && isRecord && number > newer.logSequence
	})
}

// hasLostRoot is for a root without almanac's buckets. It reports whether the transaction before had them.
// The first two are bbolt's own, and a crash during the third may have left anything at their pages.
func (t *trees) hasLostRoot(tx *bolt.Tx) bool {
	headers := btree.Headers(bytes.NewReader(t.Mapped))
	return tx.ID() > 2 && len(headers) == 2 && readRoot(t.File, headers[1]) != nil
}

// inspect is what a reader does in place of mend.
func (f *file) inspect() error {
	return f.read(func(t *trees) error {
		_, err := f.surveyCurrent(t, &f.condition)
		return err
	})
}
