// Package holiday reads the list that holidays= takes, and gives its dates.
package holiday

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rickar/cal/v2"
)

// MaxEntries is how many countries and dates a list may hold. It allows ten years of
// a firm's own closing days.
const MaxEntries = 200

// The years that have holidays are those that a date can be written in.
const firstYear, lastYear = 1, 9999

// List is a set of holidays. The zero List has none.
type List struct {
	countries []string    // ISO codes, sorted
	yearly    []time.Time // in year 0, which is a leap year; sorted
	single    []time.Time // sorted
}

// Countries returns the ISO codes that Parse knows, sorted.
func Countries() []string { return slices.Sorted(maps.Keys(countries)) }

// Parse reads countries, dates of every year and single dates, such as
// "DE,12-24,2027-03-05". Their order, and any repeats, make no difference.
func Parse(text string) (List, error) {
	entries := strings.Split(text, ",")
	if len(entries) > MaxEntries {
		return List{}, fmt.Errorf("the list has %d entries and the limit is %d: give a country, or dates of every year such as 12-24", len(entries), MaxEntries)
	}
	var l List
	for _, entry := range entries {
		if err := l.add(strings.TrimSpace(entry)); err != nil {
			return List{}, err
		}
	}
	slices.Sort(l.countries)
	return List{countries: slices.Compact(l.countries), yearly: sortedDates(l.yearly), single: sortedDates(l.single)}, nil
}

func (l *List) add(entry string) error {
	if code := strings.ToUpper(entry); countries[code] != nil {
		l.countries = append(l.countries, code)
		return nil
	}
	if date, err := time.Parse("01-02", entry); err == nil {
		l.yearly = append(l.yearly, date)
		return nil
	}
	if date, err := time.Parse(time.DateOnly, entry); err == nil {
		l.single = append(l.single, date)
		return nil
	}
	if strings.ContainsAny(entry, "0123456789") {
		return fmt.Errorf("%.60q is not a date: write 12-24 for 24 December of every year, or 2027-03-05 for one day", entry)
	}
	return fmt.Errorf("%.60q is not a known country: give dates such as 12-24 or 2027-03-05, or one of %s", entry, strings.Join(Countries(), ", "))
}

// IsZero reports whether the list is empty.
func (l List) IsZero() bool { return len(l.countries)+len(l.yearly)+len(l.single) == 0 }

// Dates returns the ascending dates of each holiday that has any in the years from
// fromYear to toYear, both included. Midnight UTC stands for a date.
//
// A holiday that falls on a weekend also has the weekday that is given off instead.
// One that several entries name, such as Christmas under "DE,FR", comes once, but two
// holidays may still meet on a date. The single dates together are the last holiday.
func (l List) Dates(fromYear, toYear int) [][]time.Time {
	fromYear, toYear = max(fromYear, firstYear), min(toYear, lastYear)
	var holidays []occurrences
	for _, rule := range l.rules() {
		// A day off may lie in the year before or after its holiday.
		found := occurrencesOf(rule, fromYear-1, toYear+1)
		same := slices.IndexFunc(holidays, func(h occurrences) bool { return slices.Equal(h.actual, found.actual) })
		if same < 0 {
			holidays = append(holidays, found)
		} else {
			holidays[same].observed = append(holidays[same].observed, found.observed...)
		}
	}
	var all [][]time.Time
	for _, h := range append(holidays, occurrences{actual: l.single}) {
		dates := slices.DeleteFunc(slices.Concat(h.actual, h.observed), func(date time.Time) bool {
			return date.Year() < fromYear || date.Year() > toYear
		})
		if len(dates) > 0 {
			all = append(all, sortedDates(dates))
		}
	}
	return all
}

// rules returns the holidays that recur. They are copies, as some of the library's
// rules write to themselves while they work out a date.
func (l List) rules() []*cal.Holiday {
	var rules []*cal.Holiday
	for _, code := range l.countries {
		for _, rule := range countries[code] {
			rules = append(rules, rule.Clone(nil))
		}
	}
	for _, date := range l.yearly {
		rules = append(rules, &cal.Holiday{Month: date.Month(), Day: date.Day(), Func: dayIfItExists})
	}
	return rules
}

// dayIfItExists keeps 29 February from becoming 1 March.
func dayIfItExists(rule *cal.Holiday, year int) time.Time {
	date := time.Date(year, rule.Month, rule.Day, 0, 0, 0, 0, time.UTC)
	if date.Day() != rule.Day {
		return time.Time{}
	}
	return date
}

// occurrences are the dates of one holiday, and the days that are given off for them.
type occurrences struct{ actual, observed []time.Time }

func occurrencesOf(rule *cal.Holiday, fromYear, toYear int) occurrences {
	var found occurrences
	for year := fromYear; year <= toYear; year++ {
		actual, observed := rule.Calc(year)
		if !actual.IsZero() {
			found.actual = append(found.actual, dateOf(actual))
			found.observed = append(found.observed, dateOf(observed))
		}
	}
	return found
}

// dateOf takes the library's midnight, which is in the machine's zone. Where the clock
// skips midnight that is 23:00 of the day before, so the date is read at noon.
func dateOf(midnight time.Time) time.Time {
	year, month, day := midnight.Add(12 * time.Hour).Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

func sortedDates(dates []time.Time) []time.Time {
	slices.SortFunc(dates, time.Time.Compare)
	return slices.Compact(dates)
}
