//go:build linux && (amd64 || arm64)

package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"unsafe"
)

type eventKind int

const (
	wrote eventKind = iota
	truncated
	synced
	created
	renamed
	unlinked
	syncedDir
	finishedStep
)

// event is a system call that changed or synced the watched directory, or the end of a step.
type event struct {
	kind     eventKind
	step     int   // of the script, during which it happened
	file     int   // counted in order of creation, as names and inodes are reused
	offset   int64 // of a write, or the size after a truncation
	data     []byte
	from, to string // the name that goes, and the one that comes
}

// recorder follows child processes with ptrace, and notes what they do to one directory.
type recorder struct {
	dir    string
	script []step
	events []event

	step    int            // the one that is running
	files   int            // created so far
	byInode map[uint64]int // the newest file with each inode
	byName  map[string]int
}

// syscallInfo is the kernel's struct ptrace_syscall_info.
type syscallInfo struct {
	op     uint8
	_      [23]byte
	number int64 // on exit, the result
	args   [6]uint64
}

// From linux/ptrace.h.
const (
	ptraceGetSyscallInfo = 0x420e
	ptraceExitKill       = 1 << 20
	syscallEntry         = 1
	syscallStop          = syscall.SIGTRAP | 0x80
)

// errNoPtrace means that the system does not let a process trace its child.
var errNoPtrace = errors.New("cannot trace a child process")

// record runs the script in dir. After a step that is killed, a new child goes on with the next.
func record(dir string, script []step, args ...string) ([]event, error) {
	runtime.LockOSThread() // A tracer is one thread.
	defer runtime.UnlockOSThread()
	r := recorder{dir: dir, script: script, byInode: map[uint64]int{}, byName: map[string]int{}}
	for r.step < len(script) {
		child, err := os.StartProcess(os.Args[0], append([]string{os.Args[0]}, args...), &os.ProcAttr{
			Env:   append(os.Environ(), scriptDirVar+"="+dir, scriptStepVar+"="+strconv.Itoa(r.step)),
			Files: []*os.File{nil, os.Stderr, os.Stderr},
			Sys:   &syscall.SysProcAttr{Ptrace: true},
		})
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errNoPtrace, err)
		}
		if err := r.follow(child.Pid); err != nil {
			return nil, errors.Join(err, child.Kill())
		}
		if err := child.Release(); err != nil {
			return nil, err
		}
	}
	return r.events, nil
}

// follow resumes the threads of a child from one system call to the next, until it ends.
func (r *recorder) follow(pid int) error {
	entered := map[int]syscallInfo{} // by thread
	started, killed := false, false
	for {
		var status syscall.WaitStatus
		// WNOTHREAD leaves the children of other tests alone.
		thread, err := syscall.Wait4(-1, &status, syscall.WALL|syscall.WNOTHREAD, nil)
		switch {
		case errors.Is(err, syscall.EINTR):
			continue
		case err != nil:
			return err
		case status.Stopped() && !killed:
		case status.Stopped() || thread != pid:
			continue
		case killed:
			r.finishStep()
			return nil
		case r.step < len(r.script):
			return fmt.Errorf("the child ended in step %d, %s", r.step, r.script[r.step].name)
		default:
			return nil
		}
		if !started {
			started = true
			if err := syscall.PtraceSetOptions(pid, syscall.PTRACE_O_TRACESYSGOOD|syscall.PTRACE_O_TRACECLONE|ptraceExitKill); err != nil {
				return fmt.Errorf("%w: %w", errNoPtrace, err)
			}
		}
		signal := status.StopSignal()
		if signal == syscallStop {
			killed, err = r.atSyscall(thread, entered)
			if err != nil {
				return err
			}
		}
		if signal == syscallStop || signal == syscall.SIGTRAP || signal == syscall.SIGSTOP {
			signal = 0 // Tracing caused it.
		}
		if killed {
			err = syscall.Kill(pid, syscall.SIGKILL)
		} else {
			err = syscall.PtraceSyscall(thread, int(signal))
		}
		if err != nil && !errors.Is(err, syscall.ESRCH) {
			return err
		}
	}
}

// atSyscall handles a thread that is entering or leaving a call, and reports whether to kill the child.
func (r *recorder) atSyscall(thread int, entered map[int]syscallInfo) (kill bool, _ error) {
	var info syscallInfo
	_, _, errno := syscall.Syscall6(syscall.SYS_PTRACE, ptraceGetSyscallInfo, uintptr(thread), unsafe.Sizeof(info), uintptr(unsafe.Pointer(&info)), 0, 0)
	switch {
	case errno == syscall.ESRCH: // The child is ending.
		return false, nil
	case errno != 0:
		return false, fmt.Errorf("%w: %w", errNoPtrace, errno)
	case info.op == syscallEntry:
		entered[thread] = info
		if info.number != syscall.SYS_FSYNC && info.number != syscall.SYS_FDATASYNC {
			return false, nil
		}
		kills := r.script[r.step].killedAt
		return kills != nil && kills(r.events), nil
	case info.number < 0: // The call failed.
		return false, nil
	}
	return false, r.note(tracee(thread), entered[thread], info.number)
}

// note records a call that has succeeded.
func (r *recorder) note(t tracee, call syscallInfo, result int64) (err error) {
	e, args := event{step: r.step}, call.args
	switch call.number {
	case syscall.SYS_GETPPID: // The child's sign, which nothing else calls.
		r.finishStep()
		return nil
	case syscall.SYS_OPENAT:
		path, inode := t.file(uint64(result))
		if _, exists := r.byName[filepath.Base(path)]; exists || filepath.Dir(path) != r.dir {
			return nil
		}
		e.kind, e.file, e.to = created, r.files, filepath.Base(path)
		r.byInode[inode], r.byName[e.to] = e.file, e.file
		r.files++
	case syscall.SYS_RENAMEAT:
		e.kind, e.from, e.to = renamed, t.name(args[1]), t.name(args[3])
		e.file = r.byName[e.from]
		r.byName[e.to] = e.file
		delete(r.byName, e.from)
	case syscall.SYS_UNLINKAT:
		e.kind, e.from = unlinked, t.name(args[1])
		delete(r.byName, e.from)
	case syscall.SYS_PWRITE64, syscall.SYS_FTRUNCATE, syscall.SYS_FSYNC, syscall.SYS_FDATASYNC:
		path, inode := t.file(args[0])
		e.file = r.byInode[inode]
		switch {
		case path == r.dir:
			e.kind = syncedDir
		case filepath.Dir(path) != r.dir:
			return nil
		case call.number == syscall.SYS_PWRITE64:
			e.kind, e.offset = wrote, int64(args[3])
			e.data, err = t.read(args[1], int(result))
		case call.number == syscall.SYS_FTRUNCATE:
			e.kind, e.offset = truncated, int64(args[1])
		default:
			e.kind = synced
		}
	default:
		return nil
	}
	r.events = append(r.events, e)
	return err
}

func (r *recorder) finishStep() {
	r.events = append(r.events, event{kind: finishedStep, step: r.step})
	r.step++
}

// tracee is the id of a stopped thread.
type tracee int

// file returns the path and inode of a descriptor, or nothing if it is not open.
func (t tracee) file(descriptor uint64) (path string, inode uint64) {
	link := fmt.Sprintf("/proc/%d/fd/%d", t, descriptor)
	var stat syscall.Stat_t
	path, err := os.Readlink(link)
	if err != nil || syscall.Stat(link, &stat) != nil {
		return "", 0
	}
	return strings.TrimSuffix(path, " (deleted)"), stat.Ino
}

func (t tracee) read(address uint64, size int) ([]byte, error) {
	memory, err := os.Open(fmt.Sprintf("/proc/%d/mem", t))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoPtrace, err)
	}
	defer memory.Close()
	data := make([]byte, size)
	n, err := memory.ReadAt(data, int64(address))
	return data[:n], err
}

// name returns the last element of the path at an address.
func (t tracee) name(address uint64) string {
	data, _ := t.read(address, syscall.PathMax) // The memory may end soon after the path.
	path, _, _ := bytes.Cut(data, []byte{0})
	return filepath.Base(string(path))
}
