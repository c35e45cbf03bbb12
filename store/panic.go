package store

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"runtime/debug"
	"strings"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// errBug is wrapped by the error for a panic that does not point to a damaged file.
var errBug = errors.New("a bug, not damage to the file, interrupted a transaction")

// guard runs fn, and turns a panic into an error.
//
// bbolt has no checksums on its page structure, so a damaged page makes it panic, or
// return a slice that points outside the mapped file. Both become ErrCorrupt. Any other
// panic is a bug, here or in a caller's code, and its error does not send the user to a
// backup. The stack is logged, and kept out of the error, which may reach an HTTP client.
func (f *file) guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		stack := string(debug.Stack())
		if !isMemoryFault(cause) && !panickedInBolt() {
			err = fmt.Errorf("%w: panic: %v", errBug, cause)
			f.logger.Error("A transaction panicked", "panic", cause, "stack", stack)
			return
		}
		err = corrupt("unreadable page (%v)", cause)
		f.logDamage.Do(func() { f.logger.Error("Met an unreadable page", "panic", cause, "stack", stack) })
	}()
	err = fn()
	if errors.Is(err, bolterrors.ErrDatabaseNotOpen) {
		return ErrClosed
	}
	return err
}

// isMemoryFault recognises the panics of debug.SetPanicOnFault. A nil dereference is not one.
func isMemoryFault(cause any) bool {
	_, ok := cause.(interface{ Addr() uintptr })
	return ok
}

// panickedInBolt reports, to a deferred function, whether bbolt is nearer than this
// package to the place of the panic. Frames of other packages count for their caller.
func panickedInBolt() bool {
	bbolt, own := reflect.TypeFor[bolt.DB]().PkgPath(), reflect.TypeFor[file]().PkgPath()
	var callers [64]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers[:])])
	deferred := true // The frames before runtime.gopanic are the deferred function's own.
	for {
		frame, more := frames.Next()
		switch {
		case deferred:
			deferred = frame.Function != "runtime.gopanic"
		case strings.HasPrefix(frame.Function, bbolt):
			return true
		case strings.HasPrefix(frame.Function, own):
			return false
		}
		if !more {
			return false
		}
	}
}
