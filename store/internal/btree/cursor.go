package btree

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"sort"
)

// Damage is a page that cannot be used, with all those below it. It owns its keys.
type Damage struct {
	Page uint64
	// It held keys from From up to, but without, To. Nil is unbounded.
	From, To []byte
	// IsLeaf is set if a page beside it shows that it was a leaf.
	IsLeaf bool
	Cause  error
}

func (d *Damage) Error() string { return fmt.Sprintf("page %d is damaged: %v", d.Page, d.Cause) }

// ErrMisplaced is the cause for a page that is sound but does not belong where its branch puts
// it. It may be an old version of the page, or the branch may be at fault.
var ErrMisplaced = errors.New("its keys are not those that its branch says")

// maxDepth is far above that of any file: two keys to a branch would give 2^32 leaves.
const maxDepth = 32

// Cursor moves forward through a bucket. Its methods return an entry without a key at the
// end. Their errors are of type *Damage, and Next then goes on after the damaged page.
type Cursor struct {
	file   *File
	bucket Bucket
	path   []frame // from the root down
	space  [5]frame
}

// frame is a page, and the element of it that the cursor is at or below.
type frame struct {
	page  Page
	index int
	to    []byte // its keys are less than this
}

// Cursor returns a cursor that has yet to be placed by First or Floor.
func (f *File) Cursor(b Bucket) *Cursor { return &Cursor{file: f, bucket: b} }

// First moves to the first entry.
func (c *Cursor) First() (Entry, error) { return c.Ceiling(nil) }

// Ceiling moves to the first entry whose key is at least the given one.
func (c *Cursor) Ceiling(key []byte) (Entry, error) {
	e, err := c.Floor(key)
	if err != nil || e.Key != nil && bytes.Equal(e.Key, key) {
		return e, err
	}
	return c.Next()
}

// Floor moves to the last entry whose key is at most the given one. If there is none, it
// stays before the first.
func (c *Cursor) Floor(key []byte) (Entry, error) {
	c.path = c.space[:0]
	root := c.bucket.inline
	if c.bucket.Root != 0 {
		var err error
		if root, err = c.file.Page(c.bucket.Root); err != nil {
			return Entry{}, &Damage{Page: c.bucket.Root, Cause: err}
		}
	}
	if root == nil {
		return Entry{}, nil
	}
	c.path = append(c.path, frame{page: root})
	for {
		top := &c.path[len(c.path)-1]
		top.index = sort.Search(top.page.Len(), func(i int) bool { return bytes.Compare(top.page.Key(i), key) > 0 }) - 1
		switch {
		case top.index < 0:
			return Entry{}, nil
		case top.page.IsLeaf():
			return top.page.Entry(top.index), nil
		}
		if err := c.descend(); err != nil {
			return Entry{}, err
		}
	}
}

// Next moves to the following entry.
func (c *Cursor) Next() (Entry, error) {
	for len(c.path) > 0 {
		top := &c.path[len(c.path)-1]
		top.index++
		switch {
		case top.index >= top.page.Len():
			c.path = c.path[:len(c.path)-1]
		case top.page.IsLeaf():
			return top.page.Entry(top.index), nil
		default:
			if err := c.descend(); err != nil {
				return Entry{}, err
			}
		}
	}
	return Entry{}, nil
}

// descend enters the child that the deepest branch is at, before its first element.
func (c *Cursor) descend() error {
	top := c.path[len(c.path)-1]
	child, to, damage := c.file.child(top.page, top.index, top.to, len(c.path))
	if damage != nil {
		return damage
	}
	c.path = append(c.path, frame{child, -1, to})
	return nil
}

// child reads child i of a branch whose keys are less than to, and returns the child's own bound.
// bbolt gives a branch the first key of each child, and finds a child by that key when it rewrites it.
func (f *File) child(branch Page, i int, to []byte, depth int) (Page, []byte, *Damage) {
	from := branch.Key(i)
	if i+1 < branch.Len() {
		to = branch.Key(i + 1)
	}
	p, err := f.Page(branch.child(i))
	if err == nil && (depth > maxDepth || p.Len() == 0 || !bytes.Equal(p.Key(0), from)) {
		err = ErrMisplaced
	}
	if err == nil {
		return p, to, nil
	}
	return nil, to, &Damage{Page: branch.child(i), From: bytes.Clone(from), To: bytes.Clone(to), IsLeaf: f.hasLeaves(branch, i), Cause: err}
}

// hasLeaves reports whether the first sound child of a branch, other than one, is a leaf.
func (f *File) hasLeaves(branch Page, except int) bool {
	for i := range branch.Len() {
		if p, err := f.Page(branch.child(i)); i != except && err == nil && p.Len() > 0 && bytes.Equal(p.Key(0), branch.Key(i)) {
			return p.IsLeaf()
		}
	}
	return false
}

// Entries yields a bucket's entries from a key on, and the damage among them.
func (f *File) Entries(b Bucket, from []byte) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		c := f.Cursor(b)
		e, err := c.Ceiling(from)
		for (e.Key != nil || err != nil) && yield(e, err) {
			e, err = c.Next()
		}
	}
}

// Get returns the entry of a key, or one without a key.
func (f *File) Get(b Bucket, key []byte) (Entry, error) {
	c := Cursor{file: f, bucket: b}
	e, err := c.Floor(key)
	if !bytes.Equal(e.Key, key) {
		return Entry{}, err
	}
	return e, nil
}

// Inspect checks the pages that bbolt reads to change the keys from first to last, in a bucket
// that holds no others. If it is to delete some, that includes the page on either side at each level, which it may merge with.
func (f *File) Inspect(b Bucket, first, last []byte, deleting bool) (found []*Damage) {
	if b.Root == 0 {
		return nil
	}
	root, err := f.Page(b.Root)
	if err != nil {
		return []*Damage{{Page: b.Root, Cause: err}}
	}
	var inspect func(branch Page, to []byte, depth int)
	inspect = func(branch Page, to []byte, depth int) {
		floor := func(key []byte) int {
			return max(0, sort.Search(branch.Len(), func(i int) bool { return bytes.Compare(branch.Key(i), key) > 0 })-1)
		}
		low, high := floor(first), floor(last)
		if deleting {
			low, high = max(0, low-1), min(high+1, branch.Len()-1)
		}
		for i := low; i <= high; i++ {
			if child, childTo, damage := f.child(branch, i, to, depth); damage != nil {
				found = append(found, damage)
			} else if err := child.checkValues(childTo); err != nil {
				found = append(found, &Damage{Page: branch.child(i), From: bytes.Clone(branch.Key(i)), To: bytes.Clone(childTo), IsLeaf: true, Cause: err})
			} else if !child.IsLeaf() {
				inspect(child, childTo, depth+1)
			}
		}
	}
	if !root.IsLeaf() {
		inspect(root, nil, 1)
	} else if err := root.checkValues(nil); err != nil {
		return []*Damage{{Page: b.Root, IsLeaf: true, Cause: err}}
	}
	return found
}

// checkValues verifies that a leaf holds just values, under ascending keys before to. A branch passes.
func (p Page) checkValues(to []byte) error {
	if !p.IsLeaf() {
		return nil
	}
	for i := range p.Len() {
		if p.Entry(i).IsBucket {
			return errLayout
		}
	}
	return p.checkOrder(to)
}
