package sliding

import "math/bits"

// int128 is an integer in two's complement. Its arithmetic wraps, so only a final
// result needs to fit.
type int128 struct{ hi, lo uint64 }

func product(a, b int64) int128 {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	// Read as unsigned, a negative factor is too large by 2^64.
	return int128{hi - uint64(a>>63&b+b>>63&a), lo}
}

func (a int128) plus(b int128) int128 {
	lo, carry := bits.Add64(a.lo, b.lo, 0)
	hi, _ := bits.Add64(a.hi, b.hi, carry)
	return int128{hi, lo}
}

func (a int128) times(b int64) int128 {
	hi, lo := bits.Mul64(a.lo, uint64(b))
	return int128{hi + a.hi*uint64(b) - uint64(b>>63)&a.lo, lo}
}

// float rounds a, within two units in the last place.
func (a int128) float() float64 {
	// Read as signed, a low half with its top bit set is too small by 2^64.
	return float64(int64(a.hi+a.lo>>63))*0x1p64 + float64(int64(a.lo))
}

// dot is Σ a[i] b[i]. b is at least as long as a.
func dot(a, b []int64) int128 {
	var sum int128
	b = b[:len(a)]
	for i, v := range a {
		sum = sum.plus(product(v, b[i]))
	}
	return sum
}
