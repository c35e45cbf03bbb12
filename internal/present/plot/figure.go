// Package plot draws forecasts and the diagnostics of a model, as PNG or SVG.
// Values that are not finite are gaps, and any input can be drawn, even a huge or constant one.
package plot

import (
	"bytes"
	"errors"
	"image/color"
	"io"
	"path/filepath"
	"slices"
	"strings"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Format is a kind of picture file.
type Format int

// The formats.
const (
	PNG Format = iota
	SVG
)

// FormatOf tells the format from a file's name.
func FormatOf(path string) (Format, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".png":
		return PNG, nil
	case ".svg":
		return SVG, nil
	}
	return 0, errors.New("give a file name that ends in .png or .svg")
}

// Lengths are in points, and a PNG has two pixels to the point.
const (
	fullWidth vg.Length = 800
	halfWidth vg.Length = 400
	margin    vg.Length = 10
	titleRoom vg.Length = 18
	lineRoom  vg.Length = 13 // for a line of a subtitle under its title
	pngDPI              = 144
)

var (
	ink    = color.NRGBA{0x24, 0x2b, 0x33, 0xff}
	grey   = color.NRGBA{0x66, 0x70, 0x7a, 0xff}
	faint  = color.NRGBA{0xe6, 0xe9, 0xed, 0xff}
	blue   = color.NRGBA{0x1f, 0x5f, 0xa8, 0xff}
	orange = color.NRGBA{0xd9, 0x5f, 0x02, 0xff}
)

func translucent(c color.NRGBA, alpha uint8) color.NRGBA {
	c.A = alpha
	return c
}

// Figure is a grid of panels.
type Figure struct {
	width, rowHeight vg.Length
	rows             [][]*panel
	legend           []key
	note             string
}

// key is an entry of a legend.
type key struct {
	text      string
	colour    color.Color
	thickness vg.Length
}

func single(p *panel, legend ...key) Figure {
	return Figure{width: halfWidth, rowHeight: 230, rows: [][]*panel{{p}}, legend: legend}
}

// Write writes the figure as a file of its own.
func (f Figure) Write(w io.Writer, format Format) error {
	if format == SVG {
		_, err := w.Write(f.SVG())
		return err
	}
	c := vgimg.NewWith(vgimg.UseWH(f.width, f.height()), vgimg.UseDPI(pngDPI))
	f.draw(draw.New(c))
	_, err := vgimg.PngCanvas{Canvas: c}.WriteTo(w)
	return err
}

// SVG returns one svg element, with all text escaped. It may stand in an HTML page.
func (f Figure) SVG() []byte {
	c := vgsvg.New(f.width, f.height())
	f.draw(draw.New(c))
	var out bytes.Buffer
	_, _ = c.WriteTo(&out) // a buffer takes everything
	svg := out.Bytes()[bytes.Index(out.Bytes(), []byte("<svg")):]
	svg = bytes.Replace(svg, []byte("<svg"), []byte(`<svg stroke-linejoin="round"`), 1)
	// Few readers have this font. Arial and Helvetica have the same widths.
	const family = `style="font-family:Liberation Sans`
	return bytes.ReplaceAll(svg, []byte(family), []byte(family+",Arial,Helvetica,sans-serif"))
}

func (f Figure) footer() vg.Length {
	if len(f.legend) == 0 && f.note == "" {
		return 0
	}
	return 20
}

// textRoom is the width that a panel's headings can count on, beside its axis.
func (f Figure) textRoom() vg.Length { return f.width/vg.Length(len(f.rows[0])) - 100 }

// subtitleRoom is the height, over each panel, for subtitles that do not fit on the title's line.
func (f Figure) subtitleRoom() vg.Length {
	lines := 0
	for _, p := range slices.Concat(f.rows...) {
		lines = max(lines, len(p.headings(f.textRoom()))-1)
	}
	return lineRoom * vg.Length(lines)
}

func (f Figure) height() vg.Length {
	return (f.rowHeight+f.subtitleRoom())*vg.Length(len(f.rows)) + f.footer() + margin
}

func (f Figure) draw(c draw.Canvas) {
	c.SetColor(color.White)
	c.Fill(c.Path())
	if len(f.rows) == 0 {
		return
	}
	columns := len(f.rows[0])
	plots := make([][]*gonum.Plot, len(f.rows))
	for i, row := range f.rows {
		for _, p := range row {
			plots[i] = append(plots[i], p.plot(f.width/vg.Length(columns)))
		}
	}
	above := margin + titleRoom + f.subtitleRoom()
	tiles := draw.Tiles{
		Rows: len(f.rows), Cols: columns, PadX: 2 * margin, PadY: above,
		PadTop: above, PadBottom: margin + f.footer(), PadLeft: margin, PadRight: 2 * margin,
	}
	for i, row := range gonum.Align(plots, tiles, c) {
		for j, tile := range row {
			plots[i][j].Draw(tile)
			f.rows[i][j].drawTitle(plots[i][j].DataCanvas(tile), tile.Max.Y+7, f.textRoom())
		}
	}
	f.drawFooter(c)
}

func (f Figure) drawFooter(c draw.Canvas) {
	style, x, y := lettering(10, grey), 4*margin, 1.5*margin
	style.YAlign = text.YCenter
	for _, k := range f.legend {
		c.StrokeLine2(draw.LineStyle{Color: k.colour, Width: k.thickness}, x, y, x+16, y)
		c.FillText(style, vg.Point{X: x + 21, Y: y + 1}, k.text)
		x += 32 + widthOf(k.text, style)
	}
	if f.note != "" {
		style.XAlign = text.XRight
		c.FillText(style, vg.Point{X: c.Max.X - 2*margin, Y: y + 1}, f.note)
	}
}

func lettering(size vg.Length, c color.Color) text.Style {
	return text.Style{Color: c, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: gonum.DefaultTextHandler}
}

// widthOf allows for a wider font, which may stand in for ours in an SVG.
func widthOf(s string, style text.Style) vg.Length { return 1.12 * style.Width(s) }

// wrap breaks a text at spaces into at most three lines. The last may be too long for room.
func wrap(s string, style text.Style, room vg.Length) (lines []string) {
	const most = 3
	for _, word := range strings.Fields(s) {
		if n := len(lines); n == most || n > 0 && widthOf(lines[n-1]+" "+word, style) <= room {
			lines[n-1] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// shorten fits a text into room. The share start of what it keeps comes from the
// text's start, and the rest from its end.
func shorten(s string, style text.Style, room vg.Length, start float64) string {
	const longest = 300
	runes := []rune(s)
	if len(runes) <= longest && widthOf(s, style) <= room {
		return s
	}
	for keep := min(len(runes), longest) - 1; keep > 4; keep-- {
		head := int(start * float64(keep))
		s = string(runes[:head]) + "…" + string(runes[len(runes)-keep+head:])
		if widthOf(s, style) <= room {
			return s
		}
	}
	return ""
}
