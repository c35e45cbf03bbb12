package importer

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

func TestPartlyCoveredSlotsAreNoted(t *testing.T) {
	week, quarter := slot.Size{Millis: slot.Week}, slot.Size{Months: 3}
	for name, c := range map[string]struct {
		from, rows, months, days int // the first day of January 2024, whose 1st is a Monday, and the step
		size                     slot.Size
		want                     []string
	}{
		"whole weeks":       {1, 21, 0, 1, week, nil},
		"a row a week":      {3, 5, 0, 7, week, nil},
		"whole quarters":    {1, 9, 1, 0, quarter, nil},
		"ends on Saturday":  {1, 20, 0, 1, week, []string{"the rows end at 2024-01-20"}},
		"both ends":         {3, 14, 0, 1, week, []string{"the rows start at 2024-01-03", "the rows end at 2024-01-16"}},
		"part of a quarter": {1, 8, 1, 0, quarter, []string{"the rows end at 2024-08-01"}},
	} {
		text := "date,n\n"
		for i := range c.rows {
			text += time.Date(2024, time.Month(1+i*c.months), c.from+i*c.days, 0, 0, 0, 0, time.UTC).Format(time.DateOnly) + ",1\n"
		}
		data, err := Scan(t.Context(), []Source{Bytes("n.csv", []byte(text))}, Options{Sum: true, Slot: c.size})
		require.NoError(t, err, name)
		var got []string
		for _, note := range data.Notes {
			if edge, _, found := strings.Cut(note, ", partway"); found {
				got = append(got, edge)
			}
		}
		require.Equal(t, c.want, got, name)
	}
}
