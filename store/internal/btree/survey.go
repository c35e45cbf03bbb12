package btree

import (
	"bytes"
	"errors"
)

// Set is a set of page ids.
type Set []uint64

// NewSet returns an empty set with room for the ids below n.
func NewSet(n uint64) Set { return make(Set, (n+63)/64) }

// Has may be asked about any id.
func (s Set) Has(id uint64) bool { return id/64 < uint64(len(s)) && s[id/64]&(1<<(id%64)) != 0 }

// Add needs an id that the set has room for.
func (s Set) Add(id uint64) { s[id/64] |= 1 << (id % 64) }

// Survey is the account of every page of a file.
type Survey struct {
	Meta
	// Owned holds the pages of each bucket at the top, nested ones included, and under the
	// empty name those of the root bucket. A damaged page counts as owned.
	Owned map[string]Set
	// Damaged is by the same names.
	Damaged map[string][]*Damage
	// Tangled is set if two branches lead to one page, so that it is not known whose it is.
	Tangled bool

	// Free is the saved freelist, unless FreelistErr says why there is none.
	Free        Freelist
	FreelistErr error
	// Reused are pages that are both in that list and in a tree, and Orphans those in neither.
	Reused, Orphans []uint64

	file *File
	used Set
	read Set // the first pages of branches and leaves
	// unread are the leaves that a quick survey has taken on trust.
	unread Set
	quick  string
}

// Sound reports whether bbolt may write to the file as it is.
func (s *Survey) Sound() bool {
	return len(s.Damaged) == 0 && s.FreelistErr == nil && len(s.Reused)+len(s.Orphans) == 0
}

// Survey reads every page of every tree, but for most leaves of the bucket named quick, which
// must hold no buckets. That is enough to tell that the freelist is right.
func (f *File) Survey(m Meta, quick string) *Survey {
	s := &Survey{Meta: m, Owned: map[string]Set{}, Damaged: map[string][]*Damage{}, file: f, used: NewSet(m.Pages), read: NewSet(m.Pages), unread: NewSet(m.Pages), quick: quick}
	s.used.Add(0)
	s.used.Add(1)
	s.bucket("", m.Root, 0)
	s.Free, s.FreelistErr = f.Freelist(m)
	free := NewSet(m.Pages)
	for _, id := range s.Free.IDs {
		free.Add(id)
	}
	for i := range s.Free.Pages {
		free.Add(m.Freelist + i)
	}
	for id := uint64(2); id < m.Pages; id++ {
		if !s.used.Has(id) && !free.Has(id) && s.unread.Has(id-1) {
			s.overflowOf(id - 1)
		}
		switch {
		case s.used.Has(id) && free.Has(id):
			s.Reused = append(s.Reused, id)
		case !s.used.Has(id) && !free.Has(id):
			s.Orphans = append(s.Orphans, id)
		}
	}
	return s
}

// overflowOf reads an unread leaf after all, as the page after it is unaccounted for.
func (s *Survey) overflowOf(id uint64) {
	if p, err := s.file.Page(id); err == nil {
		s.claim(s.quick, id+1, p.Pages()-1)
	}
}

// claim marks n pages as a bucket's, and reports false if one was taken already.
func (s *Survey) claim(owner string, id, n uint64) bool {
	if s.Owned[owner] == nil {
		s.Owned[owner] = NewSet(s.Pages)
	}
	fresh := true
	for ; n > 0 && id < s.Pages; id, n = id+1, n-1 {
		fresh = fresh && !s.used.Has(id)
		s.used.Add(id)
		s.Owned[owner].Add(id)
	}
	s.Tangled = s.Tangled || !fresh
	return fresh
}

var errShared = errors.New("another branch leads to it too")

func (s *Survey) damaged(owner string, d *Damage) { s.Damaged[owner] = append(s.Damaged[owner], d) }

func (s *Survey) bucket(owner string, b Bucket, depth int) {
	if b.Root == 0 {
		return // an inline bucket holds no others
	}
	root, err := s.file.Page(b.Root)
	if err != nil {
		s.claim(owner, b.Root, 1)
		s.damaged(owner, &Damage{Page: b.Root, Cause: err})
		return
	}
	s.page(owner, b.Root, root, nil, nil, depth)
}

// page takes in a sound page, whose keys should be from from to before to.
func (s *Survey) page(owner string, id uint64, p Page, from, to []byte, depth int) {
	s.read.Add(id)
	cause := errShared
	if s.claim(owner, id, p.Pages()) {
		cause = p.checkOrder(to)
	}
	if cause != nil {
		s.damaged(owner, &Damage{Page: id, From: bytes.Clone(from), To: bytes.Clone(to), IsLeaf: p.IsLeaf(), Cause: cause})
	}
	switch {
	case errors.Is(cause, errShared):
	case p.IsLeaf():
		s.leaf(owner, id, p, depth)
	default:
		s.branch(owner, p, to, depth)
	}
}

// errUnordered is the cause for a page whose keys do not ascend. A cursor reads such a page.
var errUnordered = errors.New("its keys are out of order")

func (p Page) checkOrder(to []byte) error {
	for i := range p.Len() {
		next := to
		if i+1 < p.Len() {
			next = p.Key(i + 1)
		}
		if next != nil && bytes.Compare(p.Key(i), next) >= 0 {
			return errUnordered
		}
	}
	return nil
}

func (s *Survey) branch(owner string, p Page, to []byte, depth int) {
	trusted := false
	for i := range p.Len() {
		if id := p.child(i); trusted && id < s.file.Pages && !s.used.Has(id) {
			s.claim(owner, id, 1)
			s.unread.Add(id)
			continue
		}
		child, childTo, damage := s.file.child(p, i, to, depth+1)
		if damage != nil {
			s.claim(owner, damage.Page, 1)
			s.damaged(owner, damage)
			continue
		}
		s.page(owner, p.child(i), child, p.Key(i), childTo, depth+1)
		trusted = child.IsLeaf() && owner == s.quick && owner != ""
	}
}

func (s *Survey) leaf(owner string, id uint64, p Page, depth int) {
	for i := range p.Len() {
		e := p.Entry(i)
		if !e.IsBucket {
			continue
		}
		inner := owner
		if owner == "" {
			inner = string(e.Key)
		}
		if b, err := e.Bucket(); err != nil {
			s.damaged(inner, &Damage{Page: id, From: bytes.Clone(e.Key), To: append(bytes.Clone(e.Key), 0), IsLeaf: true, Cause: err})
		} else {
			s.bucket(inner, b, depth+1)
		}
	}
}
