package codec

import (
	"slices"

	"github.com/prometheus/prometheus/tsdb/chunkenc"
)

// minChunkHistograms keeps very wide histograms compressible.
const minChunkHistograms = 10

func histogramEncoding(kind byte) chunkenc.Encoding {
	if kind == kindHistogram {
		return chunkenc.EncHistogram
	}
	return chunkenc.EncFloatHistogram
}

// cutHistograms encodes histograms of one kind with Prometheus's chunk encoder,
// which also ends a chunk at a counter reset or a change of schema. The encoder
// is given each sample's position for its time: the real times have a column.
func cutHistograms(dst []Chunk, samples []Sample) ([]Chunk, error) {
	for len(samples) > 0 {
		chunk, err := chunkenc.NewEmptyChunk(histogramEncoding(samples[0].kind()))
		if err != nil {
			return nil, err
		}
		app, err := chunk.Appender()
		if err != nil {
			return nil, err
		}
		n := 0
		for ; n < min(len(samples), maxChunkSamples); n++ {
			if n >= minChunkHistograms && len(chunk.Bytes()) >= maxChunkBytes*7/8 {
				break
			}
			var next chunkenc.Chunk
			var recoded bool
			if h := samples[n].H; h.Int != nil {
				next, recoded, app, err = app.AppendHistogram(nil, 0, int64(n), h.Int, false)
			} else {
				next, recoded, app, err = app.AppendFloatHistogram(nil, 0, int64(n), h.Float, false)
			}
			if err != nil {
				return nil, err
			}
			if recoded {
				chunk = next
			} else if next != nil {
				break
			}
		}
		body := append(appendChunkTimes(nil, samples[:n]), chunk.Bytes()...)
		dst, samples = append(dst, newChunk(samples[:n], body)), samples[n:]
	}
	return dst, nil
}

// histograms reads the rest of the input as a Prometheus chunk. That decoder
// trusts its input, so it is only given bytes that passed their checksum.
func (d *decoder) histograms(samples []Sample, kind byte) {
	const headerSize = 3
	data := d.take(len(d.b))
	chunk, err := chunkenc.FromData(histogramEncoding(kind), data)
	if err != nil || len(data) < headerSize || chunk.NumSamples() != len(samples) {
		d.fail()
		return
	}
	it := chunk.Iterator(nil)
	hs := make([]Histogram, len(samples))
	for i := range samples {
		switch it.Next() {
		case chunkenc.ValHistogram:
			_, hs[i].Int = it.AtHistogram(nil)
		case chunkenc.ValFloatHistogram:
			_, hs[i].Float = it.AtFloatHistogram(nil)
		default:
			d.fail()
			return
		}
		samples[i].H = &hs[i]
	}
}

// SettleHints gives the histograms in samples[from:] the counter-reset hints
// that they would have once sealed. A writer's hint cannot be passed on as it
// is, as it speaks of a predecessor that a late sample may have displaced.
func SettleHints(samples []Sample, from int) error {
	if !slices.ContainsFunc(samples[from:], func(s Sample) bool { return s.H != nil }) {
		return nil
	}
	start := max(0, from-1)
	chunks, err := Cut(nil, samples[start:], false)
	if err != nil {
		return err
	}
	var settled []Sample
	for _, c := range chunks {
		if settled, err = c.Decode(settled); err != nil {
			return err
		}
	}
	copy(samples[from:], settled[from-start:])
	return nil
}
