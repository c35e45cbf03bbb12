package importer

import (
	"cmp"
	"slices"
	"strings"
)

// findWideHeader returns the index of the first row of times, or -1. Values such as 2019
// and 2020 can be mistaken for years, so a row does not count if it is below an ordinary
// header, which has a word in each column.
func findWideHeader(rows []row) int {
	wide := slices.IndexFunc(rows[:len(rows)-1], namesPeriods)
	for _, r := range rows[:max(wide, 0)] {
		if len(r.cells) >= len(rows[wide].cells) && !slices.ContainsFunc(r.cells[:len(rows[wide].cells)], func(cell string) bool { return kindOf(cell) != kindWord }) {
			return -1
		}
	}
	return wide
}

func namesPeriods(r row) bool {
	dates := 0
	for _, cell := range r.cells {
		if kindOf(cell) == kindDate {
			dates++
		}
	}
	return dates > 2 || countPeriods(r.cells) > 0
}

// countPeriods counts the cells of a row whose numbers are all years, compact
// dates, a spreadsheet's days or month numbers in sequence, as in the header of a wide table.
func countPeriods(cells []string) int {
	var numbers []int
	dated, size := true, 0
	for _, cell := range cells {
		if kindOf(cell) == kindNumber {
			_, ok := compactDate(cell)
			size = cmp.Or(size, len(cell))
			numbers, dated = append(numbers, atoi(cell)), dated && ok && len(cell) == size
		}
	}
	if len(numbers) < 2 || kindOf(cells[0]) == kindNumber {
		return 0
	}
	step := numbers[1] - numbers[0]
	days := len(numbers) > 2 && isSerial(numbers[0]) && max(step, -step) <= 366
	for i := 1; i < len(numbers); i++ {
		gap := numbers[i] - numbers[i-1]
		days = days && max(gap-step, step-gap) <= 3
		if gap*step <= 0 || numbers[0] < 10_000 && (gap != step || max(gap, -gap) > 10) {
			return 0
		}
	}
	if dated || days || len(numbers) == 12 && numbers[0] == 1 && step == 1 {
		return len(numbers)
	}
	return 0
}

// isSerial reports whether n is a spreadsheet's number for a day from 1954 to 2064.
func isSerial(n int) bool { return 20_000 <= n && n <= 60_000 }

// findDateHeaders recognizes a table with a column per date.
func (l *layout) findDateHeaders() error {
	if l.opts.TimeColumn != "" {
		return nil
	}
	all := &column{index: -1}
	var dated, numbered []*column
	var numbers []string
	for _, c := range l.columns {
		switch k := kindOf(c.header); {
		case c.isAny(l.opts.Skip) || c.isAny(l.opts.Labels):
		case k == kindDate:
			dated = append(dated, c)
			all.count(c.header, l.heading.header.line, false)
		case k == kindNumber:
			numbered, numbers = append(numbered, c), append(numbers, c.header)
		case c.mostly(c.calendar) && namesTime(c.name):
			return nil
		}
	}
	parse, how, err := l.dateParser(all, func(see func(date)) error {
		for _, c := range dated {
			d, _ := splitDate(c.header)
			see(d)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(dated) == 0 && countPeriods(append([]string{""}, numbers...)) > 0 && numbers[0] != "1" {
		dated, parse = numbered, func(header string) (date, error) {
			if isSerial(atoi(header)) {
				return dateOf(excelEpoch.AddDate(0, 0, atoi(header))), nil
			}
			d, _ := compactDate(header)
			return d, nil
		}
	}
	for _, c := range dated {
		d, err := parse(c.header)
		if err == nil {
			_, err = d.in(l.opts.Location)
		}
		if err != nil {
			return l.errorf(l.heading.header.line, c, "the header %v", err)
		}
		l.metrics, l.periods = append(l.metrics, c), append(l.periods, d)
	}
	l.times = strings.TrimSuffix("a column per date, "+how, ", ")
	return nil
}

// findMonthHeaders recognizes a table with a year per row and a column per month.
func (l *layout) findMonthHeaders() {
	if len(l.clock.parts) > 0 || !l.clock.main.within(1000, 2999) {
		return
	}
	for _, c := range l.columns {
		month := monthNumber(c.header)
		if allDigits(c.header) && len(l.columns) > 12 {
			month = atoi(c.header)
		}
		if 1 <= month && month <= 12 && !c.isAny(l.opts.Skip) {
			l.metrics, l.periods = append(l.metrics, c), append(l.periods, date{month: month})
		}
	}
	if len(l.periods) < 2 {
		l.metrics, l.periods = nil, nil
		return
	}
	l.times += " and a column per month"
}
