package codec

import (
	"encoding/binary"
	"slices"
)

const (
	maxChunkSamples = 240
	// maxChunkBytes lets four chunks, with their keys, checksums and element
	// headers, fill one 4 KiB bbolt page.
	maxChunkBytes = 980
)

// A chunk's first byte is its kind, plus hasStartTimes.
const (
	kindFloat          = 0
	kindHistogram      = 1
	kindFloatHistogram = 2
	hasStartTimes      = 0x80
)

func (s Sample) kind() byte {
	switch {
	case s.H == nil:
		return kindFloat
	case s.H.Int != nil:
		return kindHistogram
	default:
		return kindFloatHistogram
	}
}

// Chunk is a sealed run of ascending samples of one kind.
type Chunk struct {
	Span  Span // The first and last samples' times.
	Count int
	Body  []byte
}

// Full reports whether the chunk has too little room to be worth extending.
func (c Chunk) Full() bool {
	return c.Count >= maxChunkSamples || len(c.Body) >= maxChunkBytes*15/16
}

// Cut encodes strictly ascending samples and appends the chunks to dst. It fills
// each before starting the next, unless even is set: then it shares the samples
// out, so that repeated inserts into a full chunk leave no slivers.
func Cut(dst []Chunk, samples []Sample, even bool) ([]Chunk, error) {
	for len(samples) > 0 {
		kind, n := samples[0].kind(), 1
		for n < len(samples) && samples[n].kind() == kind {
			n++
		}
		if kind == kindFloat {
			dst = cutFloats(dst, samples[:n], even)
		} else {
			var err error
			if dst, err = cutHistograms(dst, samples[:n]); err != nil {
				return nil, err
			}
		}
		samples = samples[n:]
	}
	return dst, nil
}

func cutFloats(dst []Chunk, samples []Sample, even bool) []Chunk {
	var xs [maxChunkSamples]int64
	var scratch [4 * maxChunkBytes]byte
	fits := maxChunkSamples
	for len(samples) > 0 {
		n := min(fits, len(samples))
		if even {
			n = ceilDiv(len(samples), ceilDiv(len(samples), fits))
		}
		body := appendValues(appendChunkTimes(scratch[:0], samples[:n]), samples[:n], xs[:n])
		// Aim a little low, so that the next attempt seldom overshoots.
		fits = max(1, min(maxChunkSamples, n*(maxChunkBytes-16)/len(body)))
		if len(body) <= maxChunkBytes {
			dst = append(dst, newChunk(samples[:n], body))
			samples = samples[n:]
		}
	}
	return dst
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// newChunk copies body, leaving room for a checksum.
func newChunk(samples []Sample, body []byte) Chunk {
	return Chunk{
		Span:  Span{samples[0].T, samples[len(samples)-1].T},
		Count: len(samples),
		Body:  append(make([]byte, 0, len(body)+4), body...),
	}
}

// appendChunkTimes writes the part that all kinds of chunk share.
func appendChunkTimes(b []byte, samples []Sample) []byte {
	var column [maxChunkSamples]int64
	xs, first := column[:len(samples)], samples[0]
	flags := first.kind()
	for i, s := range samples {
		xs[i] = s.T - first.T
		if s.ST != 0 {
			flags |= hasStartTimes
		}
	}
	b = binary.AppendUvarint(append(b, flags), uint64(len(xs)))
	b = binary.AppendUvarint(b, uint64(xs[len(xs)-1]))
	b = appendInts(b, xs)
	if flags&hasStartTimes != 0 {
		for i, s := range samples {
			xs[i] = s.ST
		}
		b = appendInts(b, xs)
	}
	return b
}

// ParseChunk reads the header of a chunk whose first sample is at mint. The
// chunk refers to body.
func ParseChunk(mint int64, body []byte) (Chunk, error) {
	d := decoder{b: body}
	d.byte()
	count, maxt := d.uvarint(), mint+int64(d.uvarint())
	if d.bad || count == 0 || count > maxChunkSamples || maxt < mint {
		return Chunk{}, errMalformed
	}
	return Chunk{Span: Span{mint, maxt}, Count: int(count), Body: body}, nil
}

// StartsLikeChunk reports whether data begins as the body of a chunk at mint would.
func StartsLikeChunk(mint int64, data []byte) bool {
	d := decoder{b: data}
	kind := d.byte() &^ hasStartTimes
	count, length := d.uvarint(), d.uvarint()
	firstOffset := d.varint()
	return !d.bad && kind <= kindFloatHistogram && count-1 < maxChunkSamples && length >= count-1 &&
		(length == 0) == (count == 1) && mint+int64(length) >= mint && firstOffset == 0
}

// Decode appends the chunk's samples to dst. They do not refer to its body.
func (c Chunk) Decode(dst []Sample) ([]Sample, error) {
	d := decoder{b: c.Body}
	flags := d.byte()
	d.uvarint() // The count and the span, which c already holds.
	d.uvarint()

	var column [maxChunkSamples]int64
	xs := column[:c.Count]
	dst = slices.Grow(dst, c.Count)
	samples := dst[len(dst) : len(dst)+c.Count]
	d.ints(xs)
	for i, x := range xs {
		if i > 0 && uint64(x) <= uint64(xs[i-1]) {
			return dst, errMalformed
		}
		samples[i] = Sample{T: c.Span.Min + x}
	}
	if xs[0] != 0 || samples[c.Count-1].T != c.Span.Max {
		return dst, errMalformed
	}
	if flags&hasStartTimes != 0 {
		d.ints(xs)
		for i, x := range xs {
			samples[i].ST = x
		}
	}
	switch kind := flags &^ hasStartTimes; kind {
	case kindFloat:
		d.values(samples, xs)
	case kindHistogram, kindFloatHistogram:
		d.histograms(samples, kind)
	default:
		d.fail()
	}
	if err := d.finish(); err != nil {
		return dst, err
	}
	return dst[:len(dst)+c.Count], nil
}
