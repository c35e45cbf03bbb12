// Package progress draws a progress bar on a terminal, and nothing anywhere else.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/term"
)

const (
	interval  = 100 * time.Millisecond // between redraws
	mostCells = 30
)

// Bar is one line that is redrawn in place. It is safe for concurrent use.
type Bar struct {
	label string
	width func() int
	now   func() time.Time

	mu           sync.Mutex
	out          io.Writer // nil if the bar is silent or closed
	start, drawn time.Time
	shown        int // the columns in use
}

// New returns a bar that writes to w if that is a terminal. Close it before
// writing anything else there.
func New(w io.Writer, label string) *Bar {
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) || os.Getenv("TERM") == "dumb" {
		return &Bar{}
	}
	width := func() int {
		if columns, _, err := term.GetSize(int(f.Fd())); err == nil && columns > 0 {
			return columns
		}
		return 80
	}
	return &Bar{label: label, width: width, now: time.Now, out: w, start: time.Now()}
}

// Set says how much of the work is done, in any unit. It is cheap to call often.
func (b *Bar) Set(done, total int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.out == nil || total <= 0 {
		return
	}
	now := b.now()
	if now.Sub(b.drawn) < interval {
		return
	}
	b.drawn = now
	b.draw(b.line(max(0, min(float64(done)/float64(total), 1)), now.Sub(b.start)))
}

// line leaves the last column free, as some terminals wrap once it is filled.
func (b *Bar) line(share float64, elapsed time.Duration) string {
	figures := fmt.Sprintf("%3d%%", int(100*share))
	if elapsed >= time.Second && share >= 0.01 && share < 1 {
		left := time.Duration(float64(elapsed) * (1 - share) / share)
		figures += fmt.Sprintf(", %s left", max(time.Second, left.Round(time.Second)))
	}
	room := b.width() - 1
	cells := max(0, min(mostCells, room-utf8.RuneCountInString(b.label+" [] 100%, 59m59s left")))
	filled := int(share * float64(cells))
	line := []rune(b.label + " [" + strings.Repeat("#", filled) + strings.Repeat("-", cells-filled) + "] " + figures)
	return string(line[:min(len(line), room)])
}

// draw covers the last line with spaces, which needs no escape sequence.
func (b *Bar) draw(line string) {
	columns := utf8.RuneCountInString(line)
	fmt.Fprint(b.out, "\r"+line+strings.Repeat(" ", max(0, b.shown-columns)))
	b.shown = columns
}

// Close erases the bar. Later calls to it do nothing.
func (b *Bar) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.out != nil && b.shown > 0 {
		b.draw("")
		fmt.Fprint(b.out, "\r")
	}
	b.out = nil
}
