package neural

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	maxUnits     = 256
	maxLookBack  = 1024
	maxEpochs    = 10_000
	maxBatchSize = 4096

	// Work is the product of epochs, cases, look-back and weights.
	defaultWork = 3e9
	maxWork     = 1e12

	learningRate = 0.005
	patience     = 20 // epochs without a better held-out error
)

// LSTMOptions configures [FitLSTM]. The zero value works.
type LSTMOptions struct {
	// Units is the size of the layer, up to 256. The default is 50.
	Units int
	// LookBack is the number of values that a forecast reads, up to 1,024. The
	// default is 12, or a quarter of a series of under 48 observations.
	LookBack int
	// Epochs is the most passes over the cases that are not held out, up to 10,000.
	// The default is 200, or as few as 4 to keep the product of epochs, cases,
	// look-back and weights within 3e9. A product over 1e12 is refused.
	Epochs int
	// BatchSize is the number of cases in a step of Adam, up to 4,096. The default is 16.
	BatchSize int
	// NoEarlyStopping runs every epoch and keeps the last weights. Otherwise training
	// keeps those with the least held-out error, and ends 20 epochs after them.
	NoEarlyStopping bool
}

// FitLSTM trains an LSTM on the first four fifths of the cases, and measures its
// errors on the rest. It then trains on all of them, for a quarter as many epochs
// again, so that the newest values count too. It needs eight observations after
// the first window.
func FitLSTM(ctx context.Context, y []float64, opts LSTMOptions) (*LSTM, error) {
	if err := cmp.Or(ctx.Err(), checkOptions(
		option{"the number of units", opts.Units, maxUnits}, option{"the look-back", opts.LookBack, maxLookBack},
		option{"the number of epochs", opts.Epochs, maxEpochs}, option{"the batch size", opts.BatchSize, maxBatchSize},
	)); err != nil {
		return nil, fmt.Errorf("LSTM: %w", err)
	}
	s := newSample(y)
	units, lookBack := cmp.Or(opts.Units, 50), cmp.Or(opts.LookBack, max(1, min(12, s.usable/4)))
	m := &LSTM{head: lstmHeader{Units: int32(units), LookBack: int32(lookBack), BatchSize: int32(cmp.Or(opts.BatchSize, 16)), Scale: s.scale}}
	cases, err := s.cases(upTo(lookBack))
	if err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	work := float64(len(cases)) * float64(lookBack) * float64(cellSize(units))
	epochs := cmp.Or(opts.Epochs, int(max(4, min(defaultWork/work, 200))))
	if work*float64(epochs) > maxWork {
		return nil, fmt.Errorf("%v: %d epochs over %d cases is %.1f times the limit of work: lower the epochs, units or look-back",
			m, epochs, len(cases), work*float64(epochs)/maxWork)
	}
	if err := m.train(ctx, s, cases, epochs, !opts.NoEarlyStopping); err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	m.history = newHistory(lookBack, s)
	if err := replay(ctx, m.Update, s.raw); err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	return m, nil
}

func (m *LSTM) train(ctx context.Context, s sample, cases []int, epochs int, stopEarly bool) error {
	t := newTrainer(m.newCell(), s, int(m.head.BatchSize))
	m.weights = t.weights
	if s.SD == 0 {
		m.head.Spread.Count, m.head.Horizon = 1, 1
		return nil
	}
	split := len(cases) - max(3, len(cases)/5)
	seen, held := slices.Clone(cases[:split]), cases[split:]
	best, least, kept := slices.Clone(t.weights), math.Inf(1), 0
	for epoch := 1; epoch <= epochs && epoch <= kept+patience; epoch++ {
		if err := t.epoch(ctx, seen, learningRate); err != nil {
			return err
		}
		if stopEarly {
			errs, err := t.errors(ctx, held)
			if err != nil {
				return err
			}
			if rms(errs) >= least {
				continue
			}
			least = rms(errs)
		}
		copy(best, t.weights)
		kept = epoch
	}
	copy(t.weights, best)
	m.head.Epochs = int32(kept)
	if err := m.measure(ctx, t, held); err != nil {
		return err
	}
	// The rate falls towards zero, so that the last batches leave little noise.
	for last, left := (kept+3)/4, (kept+3)/4; left > 0; left-- {
		if err := t.epoch(ctx, cases, learningRate*float64(left)/float64(last+1)); err != nil {
			return err
		}
	}
	return nil
}

// measure records the errors of forecasts from up to 48 of the held-out cases.
func (m *LSTM) measure(ctx context.Context, t *trainer, held []int) error {
	errs, err := t.errors(ctx, held)
	if err != nil {
		return err
	}
	m.head.Spread = newSpread(errs)
	horizon := min(measuredSteps, (len(held)+1)/2)
	var squares, counts [measuredSteps]float64
	origins := min(48, len(held))
	for i := range origins {
		origin := held[i*len(held)/origins]
		past := slices.Clone(t.z[origin-t.cell.steps : origin])
		for step := range min(horizon, len(t.z)-origin) {
			if err := ctx.Err(); err != nil {
				return err
			}
			z := t.cell.predict(t.weights, past)
			past = append(past, z)
			if !t.missing(origin + step) {
				squares[step] += (t.z[origin+step] - z) * (t.z[origin+step] - z)
				counts[step]++
			}
		}
	}
	squares[0], counts[0] = floats.Dot(errs, errs), float64(len(errs))
	m.head.Horizon = int32(horizon)
	for step, square := range risingMeans(squares[:horizon], counts[:horizon]) {
		m.head.RMS[step] = math.Sqrt(square)
	}
	return nil
}

// risingMeans returns the isotonic regression of sums[i]/counts[i]: neighbours
// that would fall are pooled. The first count is positive.
func risingMeans(sums, counts []float64) []float64 {
	type pool struct {
		sum, count float64
		size       int
	}
	var pools []pool
	for i := range sums {
		p := pool{sums[i], counts[i], 1}
		for len(pools) > 0 {
			last := pools[len(pools)-1]
			if p.count > 0 && p.sum/p.count >= last.sum/last.count {
				break
			}
			p, pools = pool{p.sum + last.sum, p.count + last.count, p.size + last.size}, pools[:len(pools)-1]
		}
		pools = append(pools, p)
	}
	var means []float64
	for _, p := range pools {
		means = append(means, slices.Repeat([]float64{p.sum / p.count}, p.size)...)
	}
	return means
}

// trainer minimises the mean squared error by Adam (Kingma and Ba, 2015).
type trainer struct {
	sample
	cell                        *cell
	rng                         *rand.Rand
	batch, steps                int
	weights, grad, mean, square []float64
}

func newTrainer(c *cell, s sample, batch int) *trainer {
	rng, n := rand.New(rand.NewPCG(s.seed, 0)), cellSize(c.units)
	return &trainer{
		sample: s, cell: c, rng: rng, batch: batch, weights: initialWeights(c.units, rng),
		grad: make([]float64, n), mean: make([]float64, n), square: make([]float64, n),
	}
}

// epoch shuffles the cases and passes over them once.
func (t *trainer) epoch(ctx context.Context, cases []int, rate float64) error {
	t.rng.Shuffle(len(cases), func(i, j int) { cases[i], cases[j] = cases[j], cases[i] })
	for batch := range slices.Chunk(cases, t.batch) {
		for _, at := range batch {
			if err := ctx.Err(); err != nil {
				return err
			}
			miss := t.cell.predict(t.weights, t.z[:at]) - t.z[at]
			t.cell.backward(t.weights, t.grad, miss/float64(min(t.batch, len(cases))))
		}
		t.step(rate)
	}
	return nil
}

// step applies the gradient, cut to a length of 1 at most, and clears it.
func (t *trainer) step(rate float64) {
	const beta1, beta2, epsilon = 0.9, 0.999, 1e-8
	t.steps++
	rate *= math.Sqrt(1-math.Pow(beta2, float64(t.steps))) / (1 - math.Pow(beta1, float64(t.steps)))
	cut := 1 / max(1, math.Sqrt(floats.Dot(t.grad, t.grad)))
	n := len(t.grad)
	weights, mean, square := t.weights[:n], t.mean[:n], t.square[:n]
	for i, g := range t.grad {
		g = g*cut + 1e-30 // keeps the averages of a saturated gate clear of slow subnormal numbers
		m, v := beta1*mean[i]+(1-beta1)*g, beta2*square[i]+(1-beta2)*g*g
		mean[i], square[i] = m, v
		weights[i] -= rate * m / (math.Sqrt(v) + epsilon)
	}
	clear(t.grad)
}

// errors returns the one-step errors at the cases.
func (t *trainer) errors(ctx context.Context, cases []int) ([]float64, error) {
	errs := make([]float64, len(cases))
	for i, at := range cases {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		errs[i] = t.z[at] - t.cell.predict(t.weights, t.z[:at])
	}
	return errs, nil
}
