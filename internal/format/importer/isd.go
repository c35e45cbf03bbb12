package importer

import (
	"math"
	"regexp"
	"slices"
	"strings"
)

// NOAA's Integrated Surface Database packs a value and its codes into one cell.
// TMP, DEW and SLP hold tenths and a quality code, so +0055,1 is 5.5 and not
// 55.1, and are all nines where there is no value.
var (
	isdTenths   = regexp.MustCompile(`^([+-]\d{4}|\d{5}),[0-9A-Z]$`)
	isdMeasures = []string{"TMP", "DEW", "SLP"}
)

// findISD recognizes such a file by its own header, whatever --columns says, and
// marks the columns that cannot be read.
func (l *layout) findISD() error {
	header := l.heading.header
	measures := func(c *column) bool {
		return slices.Contains(isdMeasures, strings.ToUpper(header.cell(c))) && isdTenths.MatchString(c.first)
	}
	if !slices.ContainsFunc(l.columns, measures) {
		return nil
	}
	var skipped []*column
	for _, c := range l.columns {
		switch {
		case measures(c):
			c.tenths, c.values = true, valueRange{}
		case slices.Contains([]string{"STATION", "NAME"}, header.cell(c)):
			c.identifies = true
		case c.mostly(c.calendar) || c.isAny(l.opts.Labels) || c.isAny(l.opts.Skip):
		case c.isAny(l.opts.Values) && strings.Contains(c.first, ","):
			return l.errorf(0, c, "cells such as %s pack several fields of NOAA's ISD, of which only TMP, DEW and SLP can be read; leave out this --value-column", quote(c.first))
		case !c.isAny(l.opts.Values):
			c.ignored, skipped = true, append(skipped, c)
		}
	}
	l.notef("this is NOAA's ISD, so TMP, DEW and SLP are read as tenths, without their quality codes")
	if skipped != nil {
		l.notef("columns %s hold codes or describe the station, and are skipped", headers(skipped))
	}
	return nil
}

// isdValue reads a cell of TMP, DEW or SLP. The value is NaN if there is none.
func isdValue(cell string) (float64, bool) {
	if !isdTenths.MatchString(cell) {
		return 0, false
	}
	digits, _, _ := strings.Cut(cell, ",")
	if strings.Trim(digits, "+9") == "" {
		return math.NaN(), true
	}
	return float64(atoi(digits)) / 10, true
}
