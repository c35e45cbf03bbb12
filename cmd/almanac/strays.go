package main

import (
	"slices"
	"time"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/alertrule"
)

// leaveOutStrays drops the samples that seem to come from a wrong clock, with a warning.
func leaveOutStrays(c console, all []history, stored bool) {
	now := time.Now().UnixMilli()
	for i := range all {
		h := &all[i]
		strays := h.dropStrays(now)
		selector := ""
		if stored {
			selector = alertrule.Selector(plan.Matching(h.labels))
		}
		for _, warning := range strays.Warnings(selector) {
			c.warn(text.Name(h.labels.Map()) + ": " + warning)
		}
	}
}

func (h *history) dropStrays(now int64) slot.Strays {
	times := slices.Clone(h.oldest)
	for i, t := range h.Times {
		if text.Finite(h.Values[i]) && (len(times) == 0 || t > times[len(times)-1]) {
			times = append(times, t)
		}
	}
	strays := slot.FindStrays(times, now)
	if len(strays.Late) > 0 {
		end, _ := slices.BinarySearch(h.Times, strays.Late[0])
		h.Times, h.Values = h.Times[:end], h.Values[:end]
	}
	if len(strays.Early) > 0 {
		first := times[len(strays.Early)]
		start, _ := slices.BinarySearch(h.Times, first)
		h.Times, h.Values = h.Times[start:], h.Values[start:]
		if h.Streamed != nil {
			h.Streamed.First = first
		}
	}
	return strays
}
