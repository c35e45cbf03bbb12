//go:build linux && (amd64 || arm64)

package store

import (
	"maps"
	"math/rand/v2"
	"slices"
)

const sectorSize = 512

// disk is a directory as a run's events leave it: what is durable, and what is not yet.
type disk struct {
	contents map[int][]byte // by file
	names    map[string]int
	unsynced []event
}

func newDisk() *disk { return &disk{contents: map[int][]byte{}, names: map[string]int{}} }

func (e event) changesDir() bool { return e.kind == created || e.kind == renamed || e.kind == unlinked }

func (e event) isSync() bool { return e.kind == synced || e.kind == syncedDir }

// add takes the next event. Syncing a file does not make its name durable, nor the reverse.
func (d *disk) add(e event) {
	if e.kind == finishedStep {
		return
	}
	if !e.isSync() {
		d.unsynced = append(d.unsynced, e)
		return
	}
	var left []event
	for _, change := range d.unsynced {
		if change.changesDir() && e.kind == syncedDir || !change.changesDir() && e.kind == synced && change.file == e.file {
			d.apply(change)
		} else {
			left = append(left, change)
		}
	}
	d.unsynced = left
}

// apply makes a change durable.
func (d *disk) apply(e event) {
	data := d.contents[e.file]
	end := int(e.offset) + len(e.data)
	data = append(data, make([]byte, max(0, end-len(data)))...)
	switch e.kind {
	case wrote:
		copy(data[e.offset:], e.data)
		d.contents[e.file] = data
	case truncated:
		d.contents[e.file] = data[:end]
	default:
		delete(d.names, e.from)
		if e.to != "" {
			d.names[e.to] = e.file
		}
	}
}

// after returns the files, by name, that a power loss leaves.
func (d *disk) after(l loss, random *rand.Rand) map[string][]byte {
	left := disk{contents: map[int][]byte{}, names: maps.Clone(d.names)}
	kept := l.keep(slices.Clone(d.unsynced), random)
	maps.Copy(left.contents, d.contents)
	cloned := map[int]bool{}
	for _, e := range kept {
		if !cloned[e.file] {
			left.contents[e.file] = slices.Clone(d.contents[e.file])
			cloned[e.file] = true
		}
		left.apply(e)
	}
	files := map[string][]byte{}
	for name, file := range left.names {
		files[name] = left.contents[file]
	}
	return files
}

// loss is a way to lose power. keep returns what reaches the disk of the unsynced changes.
type loss struct {
	name string
	keep func(changes []event, random *rand.Rand) []event
}

var (
	allDropped = loss{"all dropped", func([]event, *rand.Rand) []event { return nil }}
	allKept    = loss{"all kept", func(changes []event, _ *rand.Rand) []event { return changes }}
	losses     = []loss{allDropped, allKept, {"only the last kept", keepLast}, {"only the first dropped", dropFirst}, {"reordered", reorder}, {"torn", tear}}
)

func keepLast(changes []event, _ *rand.Rand) []event { return changes[max(0, len(changes)-1):] }

func dropFirst(changes []event, _ *rand.Rand) []event { return changes[min(1, len(changes)):] }

// reorder keeps some changes. Those to the directory stay in order, as in a journal.
func reorder(changes []event, random *rand.Rand) []event {
	var toFiles, toDir []event
	for _, e := range changes {
		switch {
		case random.IntN(2) == 0:
		case e.changesDir():
			toDir = append(toDir, e)
		default:
			toFiles = append(toFiles, e)
		}
	}
	random.Shuffle(len(toFiles), func(i, j int) { toFiles[i], toFiles[j] = toFiles[j], toFiles[i] })
	return append(toFiles, toDir...)
}

// tear keeps some sectors of each write. The file may grow to a write's end without its data.
func tear(changes []event, random *rand.Rand) (kept []event) {
	share := random.Float64()
	for _, e := range changes {
		if e.kind != wrote {
			kept = append(kept, e)
			continue
		}
		offset := e.offset
		for sector := range slices.Chunk(e.data, sectorSize) {
			if random.Float64() < share {
				kept = append(kept, event{kind: wrote, file: e.file, offset: offset, data: sector})
			}
			offset += int64(len(sector))
		}
		if random.IntN(2) == 0 {
			kept = append(kept, event{kind: wrote, file: e.file, offset: offset})
		}
	}
	return kept
}
