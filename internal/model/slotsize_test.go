package model

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

func TestSlotSize(t *testing.T) {
	every := func(spacing, jitter int64) (times []int64) {
		for i := range int64(1000) {
			times = append(times, i*spacing+i*i%7*jitter)
		}
		return times
	}
	for name, c := range map[string]struct {
		times   []int64
		step    int64
		options []string
		limit   int
		want    string
	}{
		"a regular spacing is kept":   {times: every(7*slot.Minute, 0), want: "7m"},
		"one with jitter is rounded":  {times: every(7*slot.Minute, slot.Second), want: "5m"},
		"a step comes before spacing": {times: every(slot.Hour, 0), step: slot.Minute, want: "1m"},
		"the limit takes a multiple":  {times: every(7*slot.Minute, 0), limit: 400, want: "21m"},
		"slot= comes before all":      {times: every(slot.Hour, 0), step: slot.Minute, options: []string{"slot=2h"}, limit: 10, want: "2h"},
	} {
		require.Equal(t, c.want, SlotSize(c.times, c.step, parsed(t, c.options...), c.limit).String(), name)
	}
}
