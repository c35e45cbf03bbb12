package store

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/storage"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/store/internal/codec"
)

// Errors to match with [errors.Is].
var (
	// ErrLocked means that the file is open elsewhere.
	ErrLocked = errors.New("database is in use by another process")
	// ErrCorrupt means that stored bytes failed their checksum or make no sense.
	ErrCorrupt = errors.New("database is corrupt")
	// ErrNewerFormat means that a later release wrote the file.
	ErrNewerFormat = errors.New("database has a newer format")
	// ErrClosed means that the store was used after Close.
	ErrClosed = errors.New("database is closed")
	// ErrLimit means that a sample was refused by MaxSeries or MaxLabelBytes, or
	// metadata by its size.
	ErrLimit = errors.New("limit exceeded")
)

// Options configures Open. The zero value works.
type Options struct {
	// Retention is how long samples are kept, by the wall clock. Zero keeps them
	// all. Older ones are refused by Append, and deleted in the background: on
	// opening, then every twentieth of Retention, within a second and a day.
	Retention time.Duration
	// MaxSeries refuses new series once so many have been written to in the last 24 hours,
	// or four times as many are stored. The default is 1,000,000.
	MaxSeries int
	// MaxLabelBytes bounds the total size of a new series' label names and values.
	// The default is 16 KiB.
	MaxLabelBytes int
	// Memory is the bytes that the whole process may use. Below 4 GiB, the store keeps less
	// of the file resident and seals samples sooner. The default is ample memory.
	Memory int64
	// ReadOnly opens a file that exists, and changes none of its bytes: every write
	// fails, and Retention deletes nothing. Other readers may have the file open too.
	ReadOnly bool
	// Logger receives faults that no call returns. Nil discards them.
	Logger *slog.Logger
	// Registerer, if set, holds the almanac_store_* metrics until Close. Open fails
	// if it holds those of another open store.
	Registerer prometheus.Registerer
}

// Store is an open database file. Its methods are safe for concurrent use.
type Store struct {
	opts     Options
	file     *file
	logger   *slog.Logger
	metrics  *metrics
	index    index
	families families

	// writeMu is held across each change to the file and the matching change
	// to memory. It guards log, checkpoint and limits.
	writeMu    sync.Mutex
	log        commitLog
	checkpoint checkpoint
	limits     limits

	commitFailure fault // Of the last commit.
	// unread says what a ReadOnly store may lack of the newest writes. It cannot name their series.
	unread error

	// reshape is held, before writeMu, by a step of a deletion and by a backup
	// while it reads the file. It is a channel so that waiting can be cancelled.
	reshape chan struct{}

	commits chan *batch
	wake    chan struct{} // Has the writer see whether a checkpoint is due.
	closing chan struct{}
	workers sync.WaitGroup
	closed  atomic.Bool
	close   func() error

	watchMu    sync.Mutex // Serialises changes to watchers.
	watchers   atomic.Pointer[[]*watcher]
	unreported unreported
}

var _ storage.Storage = (*Store)(nil)

// Open opens the database at path, creating it if the file is absent or empty.
// It fails with ErrLocked, within a second, if the file is open elsewhere. A
// file of a newer format, or one that is not almanac's, is left untouched.
//
// Unless it is ReadOnly, it rebuilds a wrong list of free pages, and drops what is damaged
// of the saved models, the metadata and the log, with an error to the Logger. Damage that
// it cannot work around is an ErrCorrupt, and leaves the file untouched.
func Open(path string, opts Options) (*Store, error) {
	s, err := open(path, opts)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	return s, nil
}

func open(path string, opts Options) (*Store, error) {
	if opts.Retention < 0 || opts.MaxSeries < 0 || opts.MaxLabelBytes < 0 || opts.Memory < 0 {
		return nil, errors.New("the retention and the limits on series, label size and memory cannot be negative; use 0 for the default")
	}
	opts.MaxSeries = cmp.Or(opts.MaxSeries, 1_000_000)
	opts.MaxLabelBytes = cmp.Or(opts.MaxLabelBytes, 16<<10)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	openAs := openFile
	if opts.ReadOnly {
		openAs = openToRead
	}
	f, err := openAs(path, opts.Logger)
	if err != nil {
		return nil, err
	}
	s := &Store{
		opts:     opts,
		file:     f,
		logger:   opts.Logger,
		metrics:  newMetrics(),
		limits:   defaultLimits,
		families: families{byName: map[string]metadata.Metadata{}, logRefusal: rate.Sometimes{Interval: time.Minute}},
		commits:  make(chan *batch),
		wake:     make(chan struct{}, 1),
		closing:  make(chan struct{}),
		reshape:  make(chan struct{}, 1),
	}
	s.fitMemory()
	s.checkpoint.logFailure.Interval, s.checkpoint.logDamage.Interval = time.Minute, time.Minute
	s.close = sync.OnceValue(s.shutDown)
	s.unreported.removed.L = &s.unreported.mu
	s.watchers.Store(new([]*watcher))
	if err = f.read(s.load); err == nil {
		err = s.metrics.register(opts.Registerer)
	}
	if err != nil {
		return nil, errors.Join(err, f.db.Close())
	}
	s.publishSizes()
	s.workers.Go(s.write)
	s.workers.Go(s.ageSeries)
	if opts.Retention > 0 && !opts.ReadOnly {
		s.workers.Go(s.retain)
	}
	return s, nil
}

// load rebuilds memory from the file. A writer has mended the log and the metadata by now,
// and a reader does without what is damaged of them.
func (s *Store) load(t *trees) error {
	now := time.Now()
	err := forEachSeries(t, func(id uint64, lset labels.Labels, sealed codec.Span) error {
		s.index.add(&series{id: id, lset: lset, ticksLeft: ticksAtOpening(sealed.Max, now), sealed: sealed, contents: contents{cold: sealed}})
		return nil
	})
	if err != nil {
		return err
	}
	stored, _ := readFamilies(t) // Check reports the damage.
	s.families.set(stored)
	all := s.index.all()
	log, err := replayLog(t, all, func(ser *series) *codec.Head { return &ser.head })
	if err != nil {
		return err
	}
	s.log = log.commitLog
	for _, ser := range all {
		if ser.dirty() {
			s.checkpoint.dirtySeries++
			s.index.setTicks(ser, justWritten)
		}
	}
	if log.lost != nil {
		s.reportDamage("Some of the newest samples cannot be read", log.lost)
	}
	if s.opts.ReadOnly {
		s.unread = log.lost
		if s.file.lacksHeader {
			s.unread = cmp.Or(s.unread, corrupt(lostHeader))
		}
	} else {
		s.file.damageRead = s.damageRead
	}
	for _, mended := range s.file.mended {
		s.metrics.damage.Inc()
		s.logger.Error("The file is damaged, and the store goes on without what it has lost; check the disk", "err", damage(mended))
	}
	return nil
}

// Close waits for commits in progress, seals the open chunks so that the next
// Open has no log to replay, and releases the file. It may be called again.
func (s *Store) Close() error { return s.close() }

func (s *Store) shutDown() error {
	s.closed.Store(true)
	close(s.closing)
	s.workers.Wait()

	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if !s.opts.ReadOnly {
		if err := s.sealAll(); err != nil {
			s.logger.Warn("Could not seal open chunks on closing; their samples stay in the log", "err", err)
		}
		if err := s.file.saveFreelist(); err != nil {
			s.logger.Warn("Could not save the list of free pages, so the next start will be slower", "err", err)
		}
	}
	s.metrics.unregister()
	return s.file.db.Close()
}

// StartTime returns the time of the oldest sample, or [math.MaxInt64] if there
// is none.
func (s *Store) StartTime() (int64, error) {
	if s.closed.Load() {
		return 0, ErrClosed
	}
	span := codec.Never()
	for _, ser := range s.index.all() {
		span = span.Union(ser.span())
	}
	return span.Min, nil
}
