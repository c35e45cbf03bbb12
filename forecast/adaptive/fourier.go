package adaptive

import (
	"math"
	"math/bits"
	"sync"
)

// turns holds the cosines and sines of half a turn, in the steps of the longest padded transform.
var turns = sync.OnceValue(func() *[longestTransform]struct{ cos, sin float64 } {
	table := new([longestTransform]struct{ cos, sin float64 })
	for k := range table {
		table[k].sin, table[k].cos = math.Sincos(math.Pi * float64(k) / longestTransform)
	}
	return table
})

// powerSpectrum returns the squared magnitudes of the Fourier transform of y, padded with
// zeros to size, at the frequencies from 0 to size/2. size is a power of two from 4 to
// 2·longestTransform, and at least twice y's length.
//
// It takes y's even and odd values as one complex series of half the size.
// gonum's transforms work out their sines anew for each call.
func powerSpectrum(s *scratch, y []float64, size int) []float64 {
	n, table := size/2, turns()
	power := s.zeros(n + 1)
	defer s.releaseTo(s.used)
	re, im := s.zeros(n), s.zeros(n)
	// The values go in bit-reversed order. The first butterflies pair each with a zero, and so copy it.
	for i := 0; i < len(y); i += 2 {
		at := bits.Reverse(uint(i/2)) >> (bits.UintSize - bits.TrailingZeros(uint(n)))
		re[at], re[at+1] = y[i], y[i]
		if i+1 < len(y) {
			im[at], im[at+1] = y[i+1], y[i+1]
		}
	}
	for half := 2; half < n; half *= 2 {
		stride := longestTransform / half
		for from := 0; from < n; from += 2 * half {
			aRe, aIm, bRe, bIm := re[from:][:half], im[from:][:half], re[from+half:][:half], im[from+half:][:half]
			for k := range aRe {
				w := &table[uint(k*stride)%longestTransform]
				tRe, tIm := w.cos*bRe[k]+w.sin*bIm[k], w.cos*bIm[k]-w.sin*bRe[k]
				uRe, uIm := aRe[k], aIm[k]
				aRe[k], bRe[k] = uRe+tRe, uRe-tRe
				aIm[k], bIm[k] = uIm+tIm, uIm-tIm
			}
		}
	}
	power[0], power[n] = (re[0]+im[0])*(re[0]+im[0]), (re[0]-im[0])*(re[0]-im[0])
	stride := longestTransform / n
	for k := 1; k <= n/2; k++ {
		evenRe, evenIm := (re[k]+re[n-k])/2, (im[k]-im[n-k])/2
		oddRe, oddIm := (im[k]+im[n-k])/2, (re[n-k]-re[k])/2
		w := &table[k*stride]
		tRe, tIm := w.cos*oddRe+w.sin*oddIm, w.cos*oddIm-w.sin*oddRe
		power[k] = (evenRe+tRe)*(evenRe+tRe) + (evenIm+tIm)*(evenIm+tIm)
		power[n-k] = (evenRe-tRe)*(evenRe-tRe) + (evenIm-tIm)*(evenIm-tIm)
	}
	return power
}
