package model

import (
	"math"

	"github.com/almanac/almanac/internal/model/slot"
)

// looksLikeCounter reports whether a series holds whole numbers that keep growing,
// by uneven amounts, except when they start again from near zero. It only decides
// whether to suggest rate(), and its thresholds are rules of thumb.
func looksLikeCounter(s slot.Series) bool {
	var rises, falls, changes int
	last, lastRise := math.NaN(), math.NaN()
	for _, v := range s.Slots {
		sample := v.Y
		if v.Picked > 0 {
			sample = v.Picks[0]
		}
		switch rise := sample - last; {
		case math.IsNaN(sample):
			continue
		case sample < 0 || sample != math.Trunc(sample) || rise < 0 && sample > last/4:
			return false
		case rise < 0:
			falls++
		case rise > 0:
			rises++
			if rise != lastRise {
				changes++
			}
			lastRise = rise
		}
		last = sample
	}
	return rises >= 20 && changes >= rises/4 && falls <= rises/20
}
