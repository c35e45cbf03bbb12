package ingest

import "google.golang.org/protobuf/encoding/protowire"

// nestsDeeper reports whether a protobuf message could hold more levels of
// messages than allowed. Knowing no schema it takes every string for one, and it
// reads on wherever the most lenient decoder would.
func nestsDeeper(message []byte, allowed int) bool {
	if allowed < 0 {
		return true
	}
	varint := func() (v uint64) {
		for shift := 0; len(message) > 0; shift += 7 {
			c := message[0]
			message, v = message[1:], v|uint64(c&0x7f)<<min(shift, 64)
			if c < 0x80 {
				break
			}
		}
		return v
	}
	take := func(n uint64) (taken []byte) {
		n = min(n, uint64(len(message)))
		taken, message = message[:n], message[n:]
		return taken
	}
	for len(message) > 0 {
		switch protowire.Type(varint() & 7) {
		case protowire.VarintType:
			varint()
		case protowire.Fixed32Type:
			take(4)
		case protowire.Fixed64Type:
			take(8)
		case protowire.BytesType:
			size := varint()
			if size > uint64(len(message)) {
				return false
			}
			if nestsDeeper(take(size), allowed-1) {
				return true
			}
		}
	}
	return false
}
