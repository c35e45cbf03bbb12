package btree

import (
	"bytes"
	"errors"
	"io"
	"iter"
	"slices"
)

// Forgiving reads zeros where a file has ended or a sector cannot be read, and never fails.
type Forgiving struct{ File io.ReaderAt }

// ReadAt implements [io.ReaderAt].
func (f Forgiving) ReadAt(data []byte, offset int64) (int, error) {
	const sectorSize = 512
	for done := 0; done < len(data); {
		n, err := f.File.ReadAt(data[done:], offset+int64(done))
		done += n
		end := len(data)
		if err != nil && !errors.Is(err, io.EOF) {
			end = min(end, done+sectorSize-int((offset+int64(done))%sectorSize))
		}
		clear(data[done:end])
		done = end
	}
	return len(data), nil
}

// Leaves yields a bucket's leaves in order, and nil in place of each page that is damaged,
// has its keys out of order, or is in skip.
func (f *File) Leaves(b Bucket, skip Set) iter.Seq[Page] {
	return func(yield func(Page) bool) {
		if b.Root == 0 {
			yield(b.inline)
			return
		}
		seen := NewSet(f.Pages)
		var walk func(id uint64, p Page, to []byte, depth int) bool
		walk = func(id uint64, p Page, to []byte, depth int) bool {
			if p == nil || seen.Has(id) || p.IsLeaf() && (skip.Has(id) || p.checkOrder(to) != nil) {
				return yield(nil)
			}
			seen.Add(id)
			if p.IsLeaf() {
				return yield(p)
			}
			if skip.Has(id) && !yield(nil) {
				return false
			}
			for i := range p.Len() {
				child, childTo, _ := f.child(p, i, to, depth)
				if !walk(p.child(i), child, childTo, depth+1) {
					return false
				}
			}
			return !skip.Has(id) || yield(nil)
		}
		root, err := f.Page(b.Root)
		if err != nil {
			root = nil
		}
		walk(b.Root, root, nil, 1)
	}
}

// Raw returns the bytes at a place in the file, for [Salvage], and the id that they claim.
// If they start like a leaf with overflow pages, those follow. They are read from after the
// claimed id, as a page that was written to the wrong place has left them there.
func (f *File) Raw(id uint64) (data []byte, claimed uint64) {
	data, err := f.Read(id, 1)
	if err != nil {
		return nil, 0
	}
	p, claimed := Page(data), order.Uint64(data)
	if !p.IsLeaf() {
		return data, claimed
	}
	// The header and the table each give a size. Where they differ, the larger is tried within reason.
	const maxDisputedPages = 256
	overflow := uint64(order.Uint32(data[12:]))
	if end, _ := p.end(); (end-1)/PageSize != overflow {
		overflow = min(max(overflow, end/PageSize), maxDisputedPages)
	}
	home := id
	if claimed >= 2 && claimed < f.Pages {
		home = claimed
	}
	rest, err := f.Read(home+1, min(overflow, f.Pages-home-1))
	if err != nil {
		return data, claimed
	}
	return slices.Concat(data, rest), claimed
}

// Outdated returns the bucket, if any, whose tree leads to old versions of its pages, as it
// does after the disk has lost the write of a branch. Those pages are then Reused, and the
// current ones Orphans.
//
// A wrong freelist looks much the same. But an old one is wrong about the root or about several
// buckets, and one with a garbled number mistakes a single page for an unrelated one.
func (s *Survey) Outdated() (bucket string) {
	if s.FreelistErr != nil || len(s.Reused) == 0 || len(s.Orphans) == 0 {
		return ""
	}
	for name, pages := range s.Owned {
		if !slices.ContainsFunc(s.Reused, func(id uint64) bool { return !pages.Has(id) }) {
			bucket = max(bucket, name)
		}
	}
	if len(s.Reused) > 1 || len(s.Orphans) > 1 {
		return bucket
	}
	used, usedErr := s.file.Page(s.Reused[0])
	orphan, orphanErr := s.file.Page(s.Orphans[0])
	if usedErr != nil || orphanErr != nil || used.Len() == 0 || orphan.Len() == 0 || !bytes.Equal(used.Key(0), orphan.Key(0)) {
		return ""
	}
	// Of two versions of a page, the fuller is taken for the newer.
	usedEnd, _ := used.end()
	orphanEnd, _ := orphan.end()
	if orphanEnd < usedEnd {
		return ""
	}
	return bucket
}

// HasRead reports whether a branch or a leaf of some tree starts at a page.
func (s *Survey) HasRead(id uint64) bool { return s.read.Has(id) }

// IsMisplaced reports whether the page is laid out well, but its keys do not fit its place.
func (d *Damage) IsMisplaced() bool {
	return errors.Is(d.Cause, ErrMisplaced) || errors.Is(d.Cause, errUnordered) || errors.Is(d.Cause, errShared)
}

// SalvageInline is [Salvage] for the leaf inside the entry of a bucket. It checks no value.
func (e Entry) SalvageInline() []Entry {
	return Salvage(e.Value[min(len(e.Value), bucketHeaderSize):], func(Entry) bool { return true })
}

// Unswapped returns a File in which the missing pages that lie elsewhere have traded places
// with what is at theirs, or nil if there are none.
func (f *File) Unswapped(isMissing func(id uint64) bool) *File {
	places := map[uint64]uint64{}
	for id := range f.Pages {
		var header [headerSize]byte
		if _, err := f.Reader.ReadAt(header[:], int64(id*PageSize)); err != nil {
			continue
		}
		claimed := order.Uint64(header[:])
		_, isTaken := places[claimed]
		_, isMoved := places[id]
		if claimed == id || claimed < 2 || claimed >= f.Pages || isTaken || isMoved || !isMissing(claimed) {
			continue
		}
		if kind := Page(header[:]).kind(); kind == branchKind || kind == leafKind || kind == freelistKind {
			places[claimed], places[id] = id, claimed
		}
	}
	if len(places) == 0 {
		return nil
	}
	return &File{Reader: rearranged{f.Reader, places}, Pages: f.Pages}
}

// rearranged reads some pages of a file from other places.
type rearranged struct {
	file   io.ReaderAt
	places map[uint64]uint64
}

func (r rearranged) ReadAt(data []byte, offset int64) (done int, _ error) {
	for done < len(data) {
		at := uint64(offset) + uint64(done)
		if place, ok := r.places[at/PageSize]; ok {
			at = place*PageSize + at%PageSize
		}
		n, err := r.file.ReadAt(data[done:min(len(data), done+PageSize-int(at%PageSize))], int64(at))
		done += n
		if err != nil {
			return done, err
		}
	}
	return done, nil
}
