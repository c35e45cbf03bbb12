package store

import (
	"errors"
	"fmt"
	"math"
	"strconv"
)

const (
	// maxSize32 keeps a file, with room for one transaction, within the 2 GB that
	// a 32-bit process can map and bbolt's sizes can count.
	maxSize32 = 1920 << 20
	// bbolt's map starts at minMapSize and doubles up to mapStep, by which it then grows.
	minMapSize = 32 << 10
	mapStep    = 1 << 30
	// reserveShare is the part of a limited file, one in so many bytes, that new data may not
	// fill, as deleting needs free pages too. A step of a deletion rewrites up to two pages for
	// each of 1,000 series, which is the reserve of a file of 128 MiB.
	reserveShare = 16
)

var errTooBig = errors.New("the file is at the size that this system can map, which is under 2 GB for a 32-bit build; " +
	"delete samples, shorten the retention or use a 64-bit build")

// mapLimit keeps a file within what the process can map. bbolt unmaps the file before it
// maps more of it, so if that fails nothing can be read until the file is opened again.
type mapLimit struct {
	ceiling int64            // The most that this build allows.
	mapped  int64            // bbolt's map has at least this size.
	canMap  func(int64) bool // Reports whether there is room for another map of a size.
}

func newMapLimit(fileSize int64) mapLimit {
	l := mapLimit{ceiling: math.MaxInt64, mapped: mapSizeFor(fileSize), canMap: canMap}
	if strconv.IntSize == 32 {
		l.ceiling = maxSize32
	}
	return l
}

// mapSizeFor returns the size of bbolt's map for a file.
func mapSizeFor(fileSize int64) int64 {
	if fileSize > mapStep {
		return min((fileSize+mapStep-1)/mapStep*mapStep, math.MaxInt)
	}
	size := int64(minMapSize)
	for size < fileSize {
		size *= 2
	}
	return size
}

// limit returns the size that a file must not pass in a transaction that adds about growth
// bytes. It asks for room for a larger map beside the present one. That is more than bbolt
// needs, but the gap that the old map leaves may be of no use, and the heap must grow too.
func (l *mapLimit) limit(size, growth int64) int64 {
	l.mapped = max(l.mapped, mapSizeFor(size))
	// Look far enough ahead to know of a limit before its reserve is touched.
	ahead := min(size+2*size/reserveShare+2*growth+2*growthStep, l.ceiling)
	limit := l.ceiling
	for next := mapSizeFor(ahead); next > l.mapped && !l.canMap(next); next = limit {
		limit = mapSizeFor(max(next/2, next-mapStep))
	}
	return limit
}

// keepMappable sets how far bbolt may grow the file, now of size bytes, in a transaction.
// It refuses one that adds data if that would leave no room for deleting.
func (f *file) keepMappable(size int64, c change) error {
	limit := f.mapLimit.limit(size, int64(c.size)+int64(c.unsealed))
	if limit == math.MaxInt64 {
		f.db.MaxSize = 0
		return nil
	}
	if c.addsData {
		limit -= limit / reserveShare
		used := size - int64(f.freePages())*pageSize
		if used+int64(c.size)+int64(c.unsealed) > limit {
			return errTooBig
		}
	}
	f.db.MaxSize = int(limit)
	return nil
}

// explainCopy adds the cure to the error of a copy, whose map must fit beside the original's.
func explainCopy(err error) error {
	if errors.Is(explainSize(err), errTooBig) {
		return fmt.Errorf("this system cannot map a copy beside the file; close the database and copy the file itself, "+
			"or use a 64-bit build (%w)", err)
	}
	return err
}
