package backtest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

func TestRefitCountsSlotsOrTime(t *testing.T) {
	for text, months := range map[string]int{"always": 1, "5": 5, "1y": 12, "90d": 3, "6h": 1} {
		interval, err := ParseRefit(text)
		require.NoError(t, err, text)
		require.Equal(t, months, interval.slots(slot.Size{Months: 1}), text)
	}
	for _, text := range []string{"", "0", "-1", "1.5", "never"} {
		_, err := ParseRefit(text)
		require.ErrorContains(t, err, "give always", text)
	}
}
