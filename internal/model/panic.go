package model

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// PanicError is a panic that CatchPanic stopped: a bug in almanac, and no fault of the data.
type PanicError struct {
	Cause string
	Stack string // of the goroutine that panicked
}

func (e *PanicError) Error() string { return "internal error: " + e.Cause }

// CatchPanic runs work, and returns its error or else its panic, as a *PanicError. Each
// goroutine that fits models needs it, or one odd series would end the whole process.
func CatchPanic(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &PanicError{Cause: fmt.Sprint(cause), Stack: string(debug.Stack())}
		}
	}()
	return work()
}

// ForEach runs do for the jobs from 0 to n-1 on all cores, and returns the error or
// the panic of each. Once ctx has ended, the jobs not yet started get its error.
func ForEach(ctx context.Context, n int, do func(job int) error) []error {
	failures := make([]error, n)
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) {
		workers.Go(func() {
			for {
				job := int(next.Add(1)) - 1
				if job >= n {
					return
				}
				failures[job] = ctx.Err()
				if failures[job] == nil {
					failures[job] = CatchPanic(func() error { return do(job) })
				}
			}
		})
	}
	workers.Wait()
	return failures
}
