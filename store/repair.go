package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// Repair writes a new database at path with all that can be read of a damaged one, which it
// leaves unchanged. It returns a line of text for each loss, and for each span of a series in
// which deleted or overwritten samples may have returned. No lines mean that every sample and
// all metadata were saved. Saved models are left out.
//
// Samples whose labels are lost come back as almanac_recovered{series="N"}.
//
// It fails with ErrLocked if the damaged file is open for writing, with ErrNewerFormat, and
// with [fs.ErrExist] if path is taken. The new file gets its name only once it is synced and
// has passed Check. Its folder needs room for up to twice the damaged file.
func Repair(ctx context.Context, path, damaged string) (findings []string, _ error) {
	findings, err := repairFile(ctx, path, damaged)
	if err != nil {
		return nil, fmt.Errorf("repair %s: %w", damaged, err)
	}
	return findings, nil
}

func repairFile(ctx context.Context, path, damaged string) ([]string, error) {
	if err := mustBeAbsent(path); err != nil {
		return nil, err
	}
	info, err := os.Stat(damaged)
	if err != nil {
		return nil, explainOpen(damaged, err)
	}
	if !info.Mode().IsRegular() {
		return nil, errNotAlmanac
	}
	handle, err := os.Open(damaged)
	if err != nil {
		return nil, explainOpen(damaged, err)
	}
	defer handle.Close()
	release, err := lockToRead(handle)
	if err != nil {
		return nil, err
	}
	defer release()
	findings, err := repairFrom(ctx, path, handle, info.Size())
	if err == nil {
		offerToOwner(path, info)
	}
	return findings, err
}

// offerToOwner lets a server open the file that root has repaired for it. Any other user keeps the new file.
func offerToOwner(path string, old fs.FileInfo) {
	handle, err := os.Open(path)
	if err != nil {
		return
	}
	defer handle.Close()
	_ = copyOwner(handle, old)
}

var errNotAlmanac = errors.New("not an almanac database, or nothing is left of one")

func mustBeAbsent(path string) error {
	_, err := os.Lstat(path)
	if err == nil {
		return fmt.Errorf("%s: %w; choose another name for the new file", path, fs.ErrExist)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// repair is the state of one Repair.
type repair struct {
	ctx context.Context
	src *damagedFile
	dst *draft
	// scratch sorts the log records and the chunks that are found, which may not fit in memory.
	scratch *draft

	series map[uint64]*savedSeries
	// indexIsWhole is set if a series that has no record is known to have been removed.
	indexIsWhole bool
	log          savedLog

	// notes are the findings about the whole file, which come before those about a series.
	notes []string
}

func (r *repair) notef(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

func repairFrom(ctx context.Context, path string, damaged io.ReaderAt, size int64) ([]string, error) {
	src, err := readDamaged(ctx, damaged, size)
	if err != nil {
		return nil, err
	}
	r := &repair{ctx: ctx, src: src, series: map[uint64]*savedSeries{}, notes: src.notes}
	r.dst, err = newDraft(ctx, path)
	if err != nil {
		return nil, err
	}
	defer r.dst.discard()
	r.scratch, err = newDraft(ctx, path)
	if err != nil {
		return nil, err
	}
	defer r.scratch.discard()

	for _, step := range []func() error{r.readSeries, r.collectLog, r.saveChunks, r.replayLog, r.saveSeries, r.saveLog, r.saveFamilies} {
		// A scan that is cancelled just ends.
		if err := errors.Join(step(), ctx.Err()); err != nil {
			return nil, explainSize(err)
		}
	}
	if !src.isAlmanac && len(r.series) == 0 {
		return nil, errNotAlmanac
	}
	if err := r.dst.publish(path); err != nil {
		return nil, explainSize(err)
	}
	return slices.Concat(r.notes, r.seriesFindings()), nil
}

// draft is a database under a temporary name, which is filled in transactions of a bounded size.
type draft struct {
	ctx     context.Context
	handle  *os.File
	db      *bolt.DB
	tx      *bolt.Tx // Always open, until publish or discard.
	pending int      // The bytes that it has been given.
}

func newDraft(ctx context.Context, beside string) (*draft, error) {
	handle, err := os.CreateTemp(filepath.Dir(beside), filepath.Base(beside)+".partial-*")
	if err != nil {
		return nil, fmt.Errorf("%w; name a new file in a directory that you can write to", err)
	}
	d := &draft{ctx: ctx, handle: handle}
	d.db, err = openCopy(handle)
	if err != nil {
		return nil, errors.Join(explainSize(err), os.Remove(handle.Name()))
	}
	d.tx, err = d.db.Begin(true)
	if err == nil {
		err = createBuckets(d.tx)
	}
	if err != nil {
		d.discard()
		return nil, err
	}
	return d, nil
}

// put stores a body with its checksum. It may commit, which ends the cursors of d.tx.
func (d *draft) put(bucket, key, body []byte) error {
	if err := put(packed(d.tx, bucket), key, slices.Clip(body)); err != nil {
		return err
	}
	return d.grew(len(key) + len(body))
}

func (d *draft) grew(size int) error {
	d.pending += size
	if d.pending < defaultLimits.stepBytes {
		return nil
	}
	return d.commit()
}

func (d *draft) commit() error {
	if err := d.tx.Commit(); err != nil {
		return err
	}
	tx, err := d.db.Begin(true)
	if err != nil {
		return err
	}
	d.tx, d.pending = tx, 0
	return d.ctx.Err()
}

// publish syncs and checks the database, and then gives it a name that is not taken.
func (d *draft) publish(path string) error {
	// The second transaction is empty, so that either header page leads to everything.
	if err := d.commit(); err != nil {
		return err
	}
	if err := d.tx.Commit(); err != nil {
		return err
	}
	if err := errors.Join(d.handle.Sync(), d.db.Close()); err != nil {
		return err
	}
	temp := d.handle.Name()
	if err := checkFile(d.ctx, temp); err != nil {
		if found, ok := errors.AsType[damage](err); ok {
			return fmt.Errorf("the new file fails its check, so write it to another disk: %s", string(found))
		}
		return err
	}
	// Linking, unlike renaming, fails if the name has been taken since. FAT cannot link.
	if os.Link(temp, path) != nil {
		if err := mustBeAbsent(path); err != nil {
			return err
		}
		if err := os.Rename(temp, path); err != nil {
			return err
		}
	}
	return syncDir(filepath.Dir(path))
}

// discard removes the temporary name. Each step fails only if it has been done already.
func (d *draft) discard() {
	if d.tx != nil {
		_ = d.tx.Rollback()
	}
	_ = d.db.Close()
	_ = os.Remove(d.handle.Name())
}
