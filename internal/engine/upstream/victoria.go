package upstream

import (
	"math"
	"slices"
	"time"

	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// VictoriaMetrics 1.79 loses samples without a word in three ways. It finds nothing in
// a range that starts before 1970. It finds series by the day, and leaves out the day
// that starts just where a range ends. And it overwrites the last 30 seconds of a range
// query with the point before them, unless that runs on for over a step into the future.

// victoriaRange is the range of samples to ask for instead of the given one.
func victoriaRange(mint, maxt int64) (int64, int64) { return max(mint, 0), maxt + 1 }

// victoriaSteps is the steps to ask for instead of the given ones, which they include
// as far as they can have a result.
func victoriaSteps(steps plan.Steps, inputs []plan.Input) plan.Steps {
	const ownStep = 5 * slot.Minute // that it gives an instant query, and reads beyond any range
	if steps.Len() == 1 {
		steps.Step = ownStep
	}
	for _, in := range inputs {
		if earliest := in.Offset + in.Reach + steps.Step + ownStep; steps.Start < earliest {
			steps.Start -= slot.FloorDiv(steps.Start-earliest, steps.Step) * steps.Step
		}
	}
	if steps.Len() > 0 && slices.ContainsFunc(inputs, func(in plan.Input) bool { return (steps.End-in.Offset)%slot.Day == 0 }) {
		steps.End += steps.Step
	}
	const masked, skew = 5 * slot.Minute, slot.Minute // with room for other settings and clocks
	if now := time.Now().UnixMilli(); steps.Len() > 1 && steps.End > now-masked {
		steps.End += steps.Step * min(max(0, (now+skew-steps.End)/steps.Step+2), pieceSteps)
	}
	return steps
}

// victoriaMarkers turns each NaN into a stale marker, as it stores no other.
func victoriaMarkers(matrix promql.Matrix) {
	for _, s := range matrix {
		for i, point := range s.Floats {
			if math.IsNaN(point.F) {
				s.Floats[i] = plan.StaleMarker(point.T)
			}
		}
	}
}
