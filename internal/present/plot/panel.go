package plot

import (
	"image/color"
	"math"

	gonum "gonum.org/v1/plot"
	plottext "gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/almanac/almanac/internal/present/text"
)

// traceColumns is the width that a long trace is thinned to.
const traceColumns = 1000

// panel is a pair of axes with what is drawn between them. To gonum both axes run
// from 0 to 1, which keeps huge and tiny ranges out of its arithmetic.
type panel struct {
	title, subtitle string
	x, y            axis
	layers          []func(c draw.Canvas)
}

func (p *panel) plot(width vg.Length) *gonum.Plot {
	g := gonum.New()
	g.BackgroundColor = nil
	across, up := p.x.marks(int(width/70)), p.y.marks(6)
	dress(&g.X, p.x.label, across)
	dress(&g.Y, p.y.label, up)
	g.Y.Color, g.Y.Tick.Length = color.Transparent, 0
	g.Add(layer(func(c draw.Canvas) {
		grid := draw.LineStyle{Color: faint, Width: 0.6}
		for _, t := range across {
			c.StrokeLine2(grid, c.X(t.Value), c.Min.Y, c.X(t.Value), c.Max.Y)
		}
		for _, t := range up {
			c.StrokeLine2(grid, c.Min.X, c.Y(t.Value), c.Max.X, c.Y(t.Value))
		}
		for _, paint := range p.layers {
			paint(c)
		}
	}))
	return g
}

func dress(a *gonum.Axis, label string, ticks []gonum.Tick) {
	a.Min, a.Max, a.Padding = 0, 1, 0
	a.Color, a.Tick.Color, a.Tick.Length = grey, grey, 3
	a.Tick.Marker = gonum.ConstantTicks(ticks)
	style := lettering(10, grey)
	a.Tick.Label.Font, a.Tick.Label.Color = style.Font, grey
	a.Label.Text, a.Label.TextStyle.Font, a.Label.TextStyle.Color, a.Label.Padding = label, style.Font, grey, 3
}

type layer func(c draw.Canvas)

func (l layer) Plot(c draw.Canvas, _ *gonum.Plot) { l(c) }

func headingStyles() (title, subtitle plottext.Style) { return lettering(12, ink), lettering(10, grey) }

// headings returns the subtitle line by line. The first is on the title's line, and
// is empty if the whole subtitle does not fit there.
func (p *panel) headings(room vg.Length) []string {
	titleStyle, subtitleStyle := headingStyles()
	switch {
	case p.subtitle == "":
		return nil
	case p.title == "":
		return wrap(p.subtitle, subtitleStyle, room)
	case widthOf(p.title, titleStyle)+2*margin+widthOf(p.subtitle, subtitleStyle) <= room:
		return []string{p.subtitle}
	}
	return append([]string{""}, wrap(p.subtitle, subtitleStyle, room)...)
}

// drawTitle writes the headings, wrapped to room, with their last line at y.
func (p *panel) drawTitle(c draw.Canvas, y, room vg.Length) {
	titleStyle, subtitleStyle := headingStyles()
	lines, width := p.headings(room), c.Max.X-c.Min.X
	y += lineRoom * vg.Length(max(0, len(lines)-1))
	c.FillText(titleStyle, vg.Point{X: c.Min.X, Y: y}, shorten(p.title, titleStyle, width, 0.5)) // names often differ at their ends
	for i, line := range lines {
		style, at := subtitleStyle, vg.Point{X: c.Min.X, Y: y + 0.5 - lineRoom*vg.Length(i)}
		if i == 0 && p.title != "" {
			at.X, style.XAlign = c.Max.X, draw.XRight
		}
		c.FillText(style, at, shorten(line, style, width, 1))
	}
}

func (p *panel) at(c draw.Canvas, x, y float64) vg.Point {
	return vg.Point{X: c.X(p.x.share(x)), Y: c.Y(p.y.share(y))}
}

// line joins the points. One that has a gap on both sides becomes a dot.
func (p *panel) line(xs, ys []float64, colour color.Color, width vg.Length) {
	p.layers = append(p.layers, func(c draw.Canvas) {
		var run []vg.Point
		for i := range len(ys) + 1 {
			if i < len(ys) && text.Finite(ys[i]) {
				run = append(run, p.at(c, xs[i], ys[i]))
				continue
			}
			if len(run) == 1 {
				dot(c, run[0], colour, 1.3*width)
			} else if len(run) > 1 {
				c.StrokeLines(draw.LineStyle{Color: colour, Width: width}, run)
			}
			run = nil
		}
	})
}

func (p *panel) trace(t text.Trace, colour color.Color, width vg.Length) {
	if len(t.Times) > traceColumns/2 {
		width *= 0.6
	}
	t = t.Thin(traceColumns)
	p.line(floats(t.Times), t.Values, colour, width)
}

func (p *panel) dots(xs, ys []float64, colour color.Color, radius vg.Length) {
	p.layers = append(p.layers, func(c draw.Canvas) {
		last := vg.Point{X: -1}
		for i, y := range ys {
			if !text.Finite(xs[i]) || !text.Finite(y) {
				continue
			}
			// A dot on top of the last adds only bytes.
			if at := p.at(c, xs[i], y); math.Hypot(float64(at.X-last.X), float64(at.Y-last.Y)) > 0.7 {
				dot(c, at, colour, radius)
				last = at
			}
		}
	})
}

func dot(c draw.Canvas, at vg.Point, colour color.Color, radius vg.Length) {
	c.DrawGlyphNoClip(draw.GlyphStyle{Color: colour, Radius: radius, Shape: draw.CircleGlyph{}}, at)
}

// area fills the space between two lines.
func (p *panel) area(lowerX, lower, upperX, upper []float64, colour color.Color) {
	p.layers = append(p.layers, func(c draw.Canvas) {
		var outline []vg.Point
		add := func(x, y float64) {
			if text.Finite(y) {
				outline = append(outline, p.at(c, x, y))
			}
		}
		for i, y := range lower {
			add(lowerX[i], y)
		}
		for i := len(upper) - 1; i >= 0; i-- {
			add(upperX[i], upper[i])
		}
		c.FillPolygon(colour, outline)
	})
}

func (p *panel) box(left, right, bottom, top float64, colour color.Color) {
	xs := []float64{left, right}
	p.area(xs, []float64{bottom, bottom}, xs, []float64{top, top}, colour)
}

func (p *panel) level(y float64) {
	p.line([]float64{p.x.low, p.x.high}, []float64{y, y}, grey, 0.6)
}

func floats(times []int64) []float64 {
	out := make([]float64, len(times))
	for i, t := range times {
		out[i] = float64(t)
	}
	return out
}
