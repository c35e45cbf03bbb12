package btree

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

// sampleFile has a branch, overflow pages, nested and inline buckets, and free pages.
func sampleFile(tb testing.TB) []byte {
	path := filepath.Join(tb.TempDir(), "sample.db")
	db, err := bolt.Open(path, 0o600, &bolt.Options{PageSize: PageSize, NoSync: true})
	require.NoError(tb, err)
	for round := range 3 {
		require.NoError(tb, db.Update(func(tx *bolt.Tx) error {
			values, err := tx.CreateBucketIfNotExists([]byte("values"))
			require.NoError(tb, err)
			for i := range 8 {
				require.NoError(tb, values.Put(fmt.Append(nil, i, round), make([]byte, 700)))
			}
			buckets, err := tx.CreateBucketIfNotExists([]byte("buckets"))
			require.NoError(tb, err)
			inner, err := buckets.CreateBucket(fmt.Append(nil, round))
			require.NoError(tb, err)
			return inner.Put([]byte("e"), make([]byte, 3000*round))
		}))
	}
	require.NoError(tb, db.Close())
	image, err := os.ReadFile(path)
	require.NoError(tb, err)
	return image
}

// FuzzPages requires every way of reading to end, without a panic. Each four bytes of the
// input are an edit: a page, a place near its start or a page to copy, and a value.
func FuzzPages(f *testing.F) {
	sample := sampleFile(f)
	meta, err := ReadMeta(bytes.NewReader(sample))
	require.NoError(f, err)
	sample = sample[:meta.Pages*PageSize]
	for page := range byte(meta.Pages) {
		for _, place := range []byte{0, 8, 10, 11, 12, 15, 16, 20, 24, 28} {
			f.Add([]byte{page, 0, place, page + 1}, uint8(0))
		}
		f.Add([]byte{page, 255, page + 1, 0}, page)
	}
	f.Fuzz(func(_ *testing.T, edits []byte, cut uint8) {
		image := bytes.Clone(sample)
		pageAt := func(n byte) []byte { return image[uint64(n)%meta.Pages*PageSize:][:PageSize] }
		for ; len(edits) >= 4; edits = edits[4:] {
			if edits[1] == 255 {
				copy(pageAt(edits[0])[8:], pageAt(edits[2])[8:])
			} else {
				pageAt(edits[0])[int(edits[1]%2)<<8|int(edits[2])] = edits[3]
			}
		}
		file := &File{Mapped: image, Pages: meta.Pages - uint64(cut)%meta.Pages}
		file.Survey(meta, "values").Outdated()
		file.Survey(meta, "").Outdated()
		readAll(file, meta.Root, 0)
		for id := range meta.Pages {
			data, _ := file.Raw(id)
			for _, e := range Salvage(data, func(Entry) bool { return true }) {
				e.SalvageInline()
			}
		}
	})
}

func readAll(file *File, b Bucket, depth int) {
	file.Inspect(b, nil, []byte("z"), true)
	for leaf := range file.Leaves(b, nil) {
		_ = leaf.Pages()
	}
	for e, damage := range file.Entries(b, nil) {
		if damage != nil {
			continue
		}
		_, _ = file.Get(b, e.Key)
		if inner, err := e.Bucket(); err == nil && depth < 2 {
			readAll(file, inner, depth+1)
		}
	}
}
