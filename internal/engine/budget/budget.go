// Package budget shares an amount of memory among the requests in progress.
//
// Each request has an [Account], which travels in its context. It takes an estimate of the
// bytes that a step needs before it begins that step, and gives them all back at its end.
// Nothing here allocates or measures memory.
package budget

import (
	"context"
	"errors"
	"sync"
)

var (
	// ErrBusy means that other requests hold the memory. A later attempt may succeed.
	ErrBusy = errors.New("the server's memory is taken by other requests; try again, or raise --memory")
	// ErrTooLarge means that a request would not fit even if it were alone.
	ErrTooLarge = errors.New("the request needs more memory than the server has for one")
)

// Large requests leave a sixteenth of the budget to those that take at most a quarter of
// that, so a backfill does not take the memory for a sensor's post.
const (
	keptForSmall = 16
	smallShare   = 4 * keptForSmall
)

// Budget is safe for concurrent use.
type Budget struct {
	size int64

	mu      sync.Mutex
	used    int64
	stalled int64         // the part of used that waiting accounts hold
	freed   chan struct{} // closed when bytes are given back; nil if nobody waits
}

// New returns a budget of so many bytes.
func New(size int64) *Budget { return &Budget{size: size} }

// Used returns the bytes that all accounts hold.
func (b *Budget) Used() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

// largest is the most that one account can hold.
func (b *Budget) largest() int64 { return b.size - b.size/keptForSmall }

// ceiling is how full the budget may be once an account holds so many bytes.
func (b *Budget) ceiling(held int64) int64 {
	if held <= b.size/smallShare {
		return b.size
	}
	return b.largest()
}

// Account is one request's part of a budget. It is for one goroutine at a time.
// A nil Account has no limit.
type Account struct {
	budget *Budget
	held   int64
}

type accountKey struct{}

// Open returns an empty account, which must be closed, and a context that carries it.
func (b *Budget) Open(ctx context.Context) (context.Context, *Account) {
	a := &Account{budget: b}
	return context.WithValue(ctx, accountKey{}, a), a
}

// From returns the account of a context, or nil.
func From(ctx context.Context) *Account {
	a, _ := ctx.Value(accountKey{}).(*Account)
	return a
}

// Take adds n bytes to the account, and waits for them until ctx ends. The error is ErrBusy
// or ErrTooLarge.
//
// It does not wait if the accounts that are already waiting hold too much. So the last to
// begin waiting can always go on once the running requests end, and there is no deadlock.
func (a *Account) Take(ctx context.Context, n int64) error {
	if a == nil || n <= 0 {
		return nil
	}
	b := a.budget
	if n > b.largest()-a.held {
		return ErrTooLarge
	}
	ceiling := b.ceiling(a.held + n)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used+n > ceiling {
		if a.held > 0 && b.stalled+a.held+n > ceiling {
			return ErrBusy
		}
		b.stalled += a.held
		err := b.await(ctx, ceiling-n)
		b.stalled -= a.held
		if err != nil {
			return err
		}
	}
	b.used += n
	a.held += n
	return nil
}

// await waits until at most so many bytes are used. It needs mu, and releases it meanwhile.
func (b *Budget) await(ctx context.Context, used int64) error {
	for b.used > used {
		if ctx.Err() != nil {
			return ErrBusy
		}
		if b.freed == nil {
			b.freed = make(chan struct{})
		}
		freed := b.freed
		b.mu.Unlock()
		select {
		case <-freed:
		case <-ctx.Done():
		}
		b.mu.Lock()
	}
	return nil
}

// TakeUpTo is Take for work that another limit bounds: if n is too large, it takes all that
// one account can hold. It returns what it took.
func (a *Account) TakeUpTo(ctx context.Context, n int64) (int64, error) {
	if a == nil {
		return 0, nil
	}
	n = min(n, a.budget.largest()-a.held)
	if err := a.Take(ctx, n); err != nil {
		return 0, err
	}
	return n, nil
}

// Give returns n of the account's bytes.
func (a *Account) Give(n int64) {
	if a == nil || n <= 0 {
		return
	}
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.used -= n
	a.held -= n
	if b.freed != nil {
		close(b.freed)
		b.freed = nil
	}
}

// Close returns all of the account's bytes.
func (a *Account) Close() { a.Give(a.held) }
