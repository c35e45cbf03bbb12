//go:build linux && (amd64 || arm64)

package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"

	"github.com/almanac/almanac/store/internal/btree"
)

// step is one call of a store by the child. Its end acknowledges it.
type step struct {
	name string
	run  func(*scriptRun) error
	// after is what the database holds once the step is done.
	after holdings
	// perSeries is set if each series changes atomically, and not all of them together.
	perSeries bool
	// damaged is set if opening the file may report damage.
	damaged bool
	// killedAt, if set, is asked at each sync whether to kill the child before it, given the
	// events so far. What the child has written then stays visible, but is not durable.
	killedAt func([]event) bool
}

// holdings is the ascending times of each series, whose values are wave's, and the saved models.
type holdings struct {
	times  map[string][]int64
	models map[string][]byte
}

// scriptRun is the state of the child.
type scriptRun struct {
	path  string
	store *Store
}

// scriptWriter makes the same steps from one seed in the test and in its child.
type scriptWriter struct {
	random *rand.Rand
	steps  []step
	now    holdings
	end    int64 // of the times appended so far
}

// newScript goes through all that changes a file, with some rounds of ordinary work between.
func newScript(seed uint64, rounds int) []step {
	w := scriptWriter{random: rand.New(rand.NewPCG(seed, 0)), now: holdings{map[string][]int64{}, map[string][]byte{}}}
	w.open("create, killed").killedAt = afterHeader
	w.open("create")
	w.work(rounds)

	// Saving the same again leaves the holdings as they are, whether or not it takes effect.
	// The models take so many pages that the third save reuses some of the first one's.
	models := map[string][]byte{}
	for i := range 40 {
		models[fmt.Sprint("many", i)] = bytes.Repeat([]byte{byte(i)}, pageSize/3)
	}
	w.saveModels("save many", models)
	w.saveModels("save many, killed", models).killedAt = afterHeader
	w.open("open after a kill")
	w.saveModels("save many", models)
	w.work(rounds)

	w.close()
	w.add("damage the freelist", (*scriptRun).zeroFreelist).damaged = true
	w.open("mend").damaged = true
	w.work(rounds)

	w.close()
	w.compact("compact, killed while copying").killedAt = func(events []event) bool {
		last := events[len(events)-1]
		return last.kind == wrote && last.file > 0
	}
	w.compact("compact, killed after renaming").killedAt = func(events []event) bool { return events[len(events)-1].kind == renamed }
	w.open("open after a killed compaction")
	w.work(rounds)

	// A sample of wave takes about 8 bytes, and the freelist is saved up to 512 pages.
	w.append("append much", 0, 300_000, "large")
	w.add("checkpoint", (*scriptRun).checkpoint)
	w.delete("delete much", 0, 300_000, "large")
	w.appendSome()
	w.add("see that the freelist is not saved", func(r *scriptRun) (err error) {
		r.store.locked(func() {
			if r.store.file.savesFreelist(0) {
				err = errors.New("the deletion was too small")
			}
		})
		return err
	})
	w.work(rounds)
	w.close()
	w.compact("compact")
	w.open("open")
	w.appendSome()
	w.close()
	return w.steps
}

// afterHeader reports whether the last event wrote the header page that commits a transaction.
func afterHeader(events []event) bool {
	if len(events) == 0 {
		return false
	}
	last := events[len(events)-1]
	return last.kind == wrote && last.offset < 2*pageSize && len(last.data) == pageSize
}

// add appends a step, which the caller may adjust until it adds the next.
func (w *scriptWriter) add(name string, run func(*scriptRun) error) *step {
	w.steps = append(w.steps, step{name: name, run: run, after: holdings{maps.Clone(w.now.times), maps.Clone(w.now.models)}})
	return &w.steps[len(w.steps)-1]
}

// work has commits, which cause checkpoints, then a deletion and a change of models.
func (w *scriptWriter) work(rounds int) {
	for range rounds {
		w.appendSome()
		w.appendSome()
		from := w.random.Int64N(w.end)
		w.delete("delete", from, from+w.random.Int64N(w.end), "a", "b", "c")
		model := bytes.Repeat([]byte{byte(len(w.steps))}, 1+w.random.IntN(3*pageSize))
		w.saveModels("save models", map[string][]byte{fmt.Sprint(w.random.IntN(3)): model, fmt.Sprint(3 + w.random.IntN(2)): model[:1]})
	}
}

// appendSome goes back a little, so that some samples are late or fill what was deleted.
func (w *scriptWriter) appendSome() {
	from := max(0, w.end-w.random.Int64N(20))
	w.end += 1 + w.random.Int64N(80)
	w.append("append", from, w.end, "a", "b", "c", "d", fmt.Sprint("new", w.random.IntN(20)))
}

func (w *scriptWriter) append(name string, from, to int64, series ...string) {
	for _, s := range series {
		times := slices.Clone(w.now.times[s])
		for t := from; t < to; t++ {
			times = append(times, t)
		}
		slices.Sort(times)
		w.now.times[s] = slices.Compact(times)
	}
	w.add(name, func(r *scriptRun) error {
		app := r.store.Appender(context.Background())
		for _, s := range series {
			lset := named(s)
			for t := from; t < to; t++ {
				if _, err := app.Append(0, lset, t, wave(t)); err != nil {
					return err
				}
			}
		}
		return app.Commit()
	})
}

func (w *scriptWriter) delete(name string, mint, maxt int64, series ...string) {
	for _, s := range series {
		w.now.times[s] = slices.DeleteFunc(slices.Clone(w.now.times[s]), func(t int64) bool { return mint <= t && t <= maxt })
	}
	w.add(name, func(r *scriptRun) error {
		return r.store.Delete(context.Background(), mint, maxt, nameIs(strings.Join(series, "|")))
	}).perSeries = true
}

func (w *scriptWriter) saveModels(name string, entries map[string][]byte) *step {
	maps.Copy(w.now.models, entries)
	maps.DeleteFunc(w.now.models, func(_ string, value []byte) bool { return value == nil })
	return w.add(name, func(r *scriptRun) error { return r.store.SaveState(entries) })
}

func (w *scriptWriter) open(name string) *step {
	return w.add(name, func(r *scriptRun) (err error) {
		r.store, err = Open(r.path, Options{})
		if err == nil {
			r.store.withLimits(tinyLimits)
		}
		return err
	})
}

func (w *scriptWriter) close() {
	w.add("close", func(r *scriptRun) error { return r.store.Close() })
}

func (w *scriptWriter) compact(name string) *step {
	return w.add(name, func(r *scriptRun) error { return Compact(context.Background(), r.path) })
}

func (r *scriptRun) checkpoint() (err error) {
	r.store.locked(func() { err = r.store.sealAll() })
	return err
}

func (r *scriptRun) zeroFreelist() error {
	handle, err := os.OpenFile(r.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer handle.Close()
	meta, err := btree.ReadMeta(handle)
	if err != nil {
		return err
	}
	_, err = handle.WriteAt(make([]byte, pageSize), int64(meta.Freelist)*pageSize)
	return errors.Join(err, handle.Sync())
}
