package ui

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"image/color"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/almanac/almanac/internal/model/slot"
)

const (
	maxChartPoints = 100_000
	maxChartValue  = 1e150 // beyond which the search for ticks overflows
)

// chart is a request to draw. It holds no text.
type chart struct {
	Width, Height float64 // in CSS pixels
	Time          bool    // x is in Unix milliseconds
	Zone          string  // in which those are shown; an unknown one stands for UTC
	Log           bool    // y is the logarithm of the value, to base 10
	SI            bool    // a billion is G, as for bytes
	From, To      float64
	Layers        []layer
}

// layer is a line, a dashed line, a band from Y to Y2, bars or dots. A null is a gap.
// A shade has no Y: it covers the chart from each even X to the next.
type layer struct {
	Kind  string
	Ink   ink
	X     []float64
	Y, Y2 []*float64
}

// drawing is a chart, with what the page needs to turn pixels into values.
type drawing struct {
	SVG    string  `json:"svg"`
	Left   float64 `json:"left"`
	Right  float64 `json:"right"`
	Top    float64 `json:"top"`
	Bottom float64 `json:"bottom"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

// ink is a colour of the style sheet: ink 3 is drawn with the class ink-3.
type ink uint8

const gridInk, textInk ink = 100, 101

func (i ink) color() color.Color { return color.NRGBA{R: 1, B: uint8(i), A: 255} }

func drawChart(_ context.Context, r *http.Request) (*drawing, error) {
	var c chart
	if err := json.NewDecoder(r.Body).Decode(&c); err != nil {
		return nil, badRequestf("read the chart: %w", err)
	}
	low, high, err := c.check()
	if err != nil {
		return nil, badRequest(err)
	}
	p := plot.New()
	p.BackgroundColor = nil
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Width, axis.Tick.Width, axis.Tick.Length, axis.Padding = 0, 0, 0, 8
		axis.Tick.Label.Color, axis.Tick.Label.Font.Variant, axis.Tick.Label.Font.Size = textInk.color(), "Sans", 12
	}
	p.X.Tick.Marker, p.Y.Tick.Marker = c.ticks()
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color, grid.Horizontal.Width = nil, gridInk.color(), 1
	p.Add(grid)
	for _, l := range c.Layers {
		p.Add(l)
	}
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = c.From, c.To, low, high

	canvas := vgsvg.New(vg.Length(c.Width), vg.Length(c.Height))
	area := draw.Crop(draw.New(canvas), 4, -8, 4, -4)
	p.Draw(area)
	var svg strings.Builder
	if _, err := canvas.WriteTo(&svg); err != nil {
		return nil, err
	}
	data := p.DataCanvas(area)
	return &drawing{
		SVG: restyle(svg.String()), Min: low, Max: high,
		Left: float64(data.Min.X), Right: float64(data.Max.X), Top: c.Height - float64(data.Max.Y), Bottom: c.Height - float64(data.Min.Y),
	}, nil
}

func (c *chart) ticks() (x, y plot.Ticker) {
	x = valueTicks{count: c.Width / 90}
	if c.Time {
		zone, known := slot.LoadZone(c.Zone)
		if !known {
			zone = time.UTC
		}
		x = timeTicks{c.Width / 85, zone}
	}
	values := valueTicks{count: max(c.Height/55, 4.5), si: c.SI}
	if c.Log {
		return x, logTicks{values}
	}
	return x, values
}

// check returns the range of the vertical axis.
func (c *chart) check() (low, high float64, err error) {
	if min(c.Width, c.Height) < 100 || max(c.Width, c.Height) > 5000 {
		return 0, 0, errors.New("a chart's sides are from 100 to 5000 pixels")
	}
	if c.To-c.From < 1e-9*max(1e-3, math.Abs(c.To)/1e4) || c.From < float64(2*earliest) || c.To > float64(2*latest) {
		return 0, 0, errors.New("the chart's range is empty or too wide; reset the zoom")
	}
	low, high = math.Inf(1), math.Inf(-1)
	bandLow, bandHigh, points := low, high, 0
	for _, l := range c.Layers {
		points += len(l.X) + 1
		if points > maxChartPoints {
			return 0, 0, fmt.Errorf("a chart has up to %d points; choose fewer series or a shorter range", maxChartPoints)
		}
		if l.Kind == "shade" {
			continue
		}
		if len(l.Y) != len(l.X) || l.Kind == "band" && len(l.Y2) != len(l.X) {
			return 0, 0, errors.New("a layer needs a value for each x")
		}
		if l.Kind == "bars" {
			low, high = min(low, 0), max(high, 0)
		}
		for _, v := range slices.Concat(l.Y, l.Y2) {
			switch {
			case v == nil:
			case l.Kind == "band":
				bandLow, bandHigh = min(bandLow, *v), max(bandHigh, *v)
			default:
				low, high = min(low, *v), max(high, *v)
			}
		}
	}
	if low > high {
		return 0, 1, nil
	}
	// A very wide band runs off the chart, and does not flatten the lines.
	reach := cmp.Or(high-low, maxChartValue)
	low, high = min(low, max(bandLow, low-reach)), max(high, min(bandHigh, high+reach))
	size := max(-low, high)
	if size > maxChartValue || c.Log && size > math.Log10(maxChartValue) {
		return 0, 0, errors.New("the values are too large to draw")
	}
	margin := (high - low) / 20
	if margin <= max(size*1e-13, 1/maxChartValue) {
		margin = cmp.Or(math.Round(size)/10, 1)
	}
	return low - margin, high + margin, nil
}

// Plot implements plot.Plotter.
func (l layer) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	paint := l.Ink.color()
	wash := color.NRGBA{R: 2, B: uint8(l.Ink), A: 255}
	if l.Kind == "shade" {
		for i := 0; i+1 < len(l.X); i += 2 {
			left := x(l.X[i])
			right := max(x(l.X[i+1]), left+2) // however short it is
			c.FillPolygon(wash, c.ClipPolygonX([]vg.Point{{X: left, Y: c.Min.Y}, {X: right, Y: c.Min.Y}, {X: right, Y: c.Max.Y}, {X: left, Y: c.Max.Y}}))
		}
		return
	}
	style := draw.LineStyle{Color: paint, Width: 1.6}
	if l.Kind == "dashed" {
		style.Width, style.Dashes = 1.2, []vg.Length{4, 3}
	}
	dot := func(at vg.Point) {
		c.DrawGlyph(draw.GlyphStyle{Color: paint, Radius: 2, Shape: draw.CircleGlyph{}}, at)
	}
	var run, back []vg.Point // since the last gap
	flush := func() {
		switch {
		case len(run) == 0:
		case l.Kind == "band":
			slices.Reverse(back)
			c.FillPolygon(wash, c.ClipPolygonXY(append(run, back...)))
		case run[len(run)-1].X-run[0].X < 2: // a line would not be seen
			for _, at := range run {
				dot(at)
			}
		default:
			c.StrokeLines(style, c.ClipLinesX(run)...)
		}
		run, back = nil, nil
	}
	for i, v := range l.Y {
		if v == nil || l.Kind == "band" && l.Y2[i] == nil {
			flush()
			continue
		}
		at := vg.Point{X: x(l.X[i]), Y: y(*v)}
		switch l.Kind {
		case "dots":
			dot(at)
		case "bars":
			c.StrokeLines(draw.LineStyle{Color: paint, Width: 3}, c.ClipLinesX([]vg.Point{{X: at.X, Y: y(0)}, at})...)
		case "band":
			run, back = append(run, at), append(back, vg.Point{X: at.X, Y: y(*l.Y2[i])})
		default:
			run = append(run, at)
		}
	}
	flush()
}

var styleAttribute = regexp.MustCompile(`style="[^"]*"`)

// restyle turns inline styles, which the page's policy forbids, into classes and
// attributes. The style sheet then has the colours, for light and for dark.
func restyle(svg string) string {
	return styleAttribute.ReplaceAllStringFunc(svg, func(style string) string {
		var attributes []string
		for declaration := range strings.SplitSeq(style[len(`style="`):len(style)-1], ";") {
			switch name, value, _ := strings.Cut(declaration, ":"); name {
			case "stroke-width", "stroke-dasharray":
				attributes = append(attributes, fmt.Sprintf("%s=%q", name, value))
			case "fill", "stroke":
				if rgb, err := strconv.ParseUint(strings.TrimPrefix(value, "#"), 16, 24); err == nil {
					if rgb>>16 == 2 {
						name = "wash"
					}
					attributes = append(attributes, fmt.Sprintf(`class="%s ink-%d"`, name, rgb&0xff))
				}
			}
		}
		return strings.Join(attributes, " ")
	})
}
