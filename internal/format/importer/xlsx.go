package importer

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const (
	maxWorkbook = 2 << 30     // bytes, packed or not
	maxCells    = 100_000_000 // in a sheet, with the empty ones to the left of a value
	smallBook   = 8 << 20     // unzipped bytes, up to which a sheet may be loaded whole
	styledRows  = 500         // in which each cell's number format is looked at
)

// workbook is an open xlsx file.
type workbook struct {
	*excelize.File
	epoch   time.Time
	small   bool
	textual map[int]bool // as in rowSource
}

// openWorkbook streams a sheet once, and keeps its rows packed for later passes,
// which takes about as much memory as the file.
func openWorkbook(ctx context.Context, src Source, sheet string) (g rowSource, err error) {
	defer func() {
		if cause := recover(); cause != nil { // excelize trusts some of a file's indexes
			err = fmt.Errorf("%v", cause)
		}
		if _, ours := errors.AsType[*Error](err); err != nil && !ours && ctx.Err() == nil {
			err = src.errorf(0, "the file cannot be read as an xlsx workbook (%v); save it again as .xlsx or CSV", err)
		}
	}()
	book, err := unzipWorkbook(src)
	if err != nil {
		return g, err
	}
	defer book.Close()
	if sheet, err = book.chooseSheet(src, sheet); err != nil {
		return g, err
	}
	var packed bytes.Buffer
	packer, _ := flate.NewWriter(&packed, flate.BestSpeed) // the level is valid
	out := csv.NewWriter(packer)
	err = book.eachRow(ctx, sheet, func(r row) error { return out.Write(append(r.cells, strconv.Itoa(r.line))) })
	out.Flush()
	rows := func(ctx context.Context, visit func(row) error) error {
		return eachRecord(ctx, src, flate.NewReader(bytes.NewReader(packed.Bytes())), ',', func(r row) error {
			last := len(r.cells) - 1
			line, _ := strconv.Atoi(r.cells[last]) // written above
			return visit(row{line, r.cells[:last]})
		})
	}
	return rowSource{format: "xlsx, sheet " + quote(sheet), rows: rows, typed: true, textual: book.textual}, errors.Join(err, packer.Close())
}

func unzipWorkbook(src Source) (*workbook, error) {
	file, err := src.Open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	limit := min(maxWorkbook, src.unpackLimit())
	data, err := io.ReadAll(io.LimitReader(file, min(limit, 2*src.size+smallBook)))
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	var size uint64
	for _, part := range archive.File {
		size += min(part.UncompressedSize64, maxWorkbook+1)
		if size > uint64(limit) {
			return nil, src.errorf(0, "the workbook unzips to over %d MiB, the limit for its size; save the sheet as CSV", limit>>20)
		}
	}
	f, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: limit, UnzipXMLSizeLimit: smallBook})
	if err != nil {
		return nil, err
	}
	book := &workbook{File: f, epoch: excelEpoch, small: size <= smallBook, textual: map[int]bool{}}
	if props, err := f.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		book.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return book, nil
}

// chooseSheet finds the named sheet, or else the only visible one with a table.
func (b *workbook) chooseSheet(src Source, name string) (string, error) {
	sheets := b.GetSheetList()
	if len(sheets) == 0 {
		return "", errors.New("it has no sheets")
	}
	if name != "" {
		if i := slices.IndexFunc(sheets, func(s string) bool { return strings.EqualFold(s, name) }); i >= 0 {
			return sheets[i], nil
		}
		return "", src.errorf(0, "--sheet %s names no sheet; choose from %s", quote(name), quoteAll(sheets))
	}
	if len(sheets) == 1 {
		return sheets[0], nil
	}
	tables := slices.DeleteFunc(slices.Clone(sheets), func(s string) bool { return !b.holdsTable(s) })
	if len(tables) > 1 {
		return "", src.errorf(0, "each of the sheets %s holds a table; choose one with --sheet", quoteAll(tables))
	}
	return append(tables, sheets[0])[0], nil
}

// holdsTable looks for a row with two cells of numbers or times.
func (b *workbook) holdsTable(sheet string) bool {
	visible, _ := b.GetSheetVisible(sheet) // a sheet that cannot be read holds none
	rows, err := b.Rows(sheet)
	if err != nil {
		return false
	}
	defer rows.Close()
	for n := 0; visible && n < styledRows && rows.Next(); n++ {
		cells, _ := rows.Columns(excelize.Options{RawCellValue: true})
		if len(slices.DeleteFunc(cells, func(cell string) bool { return kindOf(cell) < kindNumber })) >= 2 {
			return true
		}
	}
	return false
}

// formatLiterals are the parts of a number format that do not stand for digits.
var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm`)

// simplifyFormats leaves three number formats, so that a cell's text shows
// whether it is a date ("/"), a time of day (":") or a plain number. The ids are
// those of ECMA-376, 18.8.30.
func (b *workbook) simplifyFormats() {
	const general, timeOfDay, dateTime = 0, 21, 22
	if _, err := b.GetStyle(0); err != nil || b.Styles.CellXfs == nil {
		return
	}
	codes := map[int]string{}
	if custom := b.Styles.NumFmts; custom != nil {
		for _, format := range custom.NumFmt {
			codes[format.NumFmtID] = formatLiterals.ReplaceAllString(strings.ToLower(format.FormatCode), "")
		}
	}
	b.Styles.NumFmts = nil
	for _, style := range b.Styles.CellXfs.Xf {
		if style.NumFmtID == nil {
			continue
		}
		id := *style.NumFmtID
		switch code, custom := codes[id]; {
		case strings.ContainsAny(code, "yd") || strings.Contains(code, "mmm"),
			!custom && (14 <= id && id <= 17 || id == dateTime || 27 <= id && id <= 36 || 50 <= id && id <= 58):
			*style.NumFmtID = dateTime
		case strings.ContainsAny(code, "hs"), !custom && (18 <= id && id <= timeOfDay || 45 <= id && id <= 47):
			*style.NumFmtID = timeOfDay
		default:
			*style.NumFmtID = general
		}
	}
}

// eachRow gives numbers as they are stored, not as they are shown, and dates in
// ISO form. Past styledRows a cell is taken to be formatted like those above it.
func (b *workbook) eachRow(ctx context.Context, sheet string, visit func(row) error) error {
	b.simplifyFormats()
	stored, err := b.Rows(sheet)
	if err != nil {
		return err
	}
	defer stored.Close()
	styled, err := b.Rows(sheet)
	if err != nil {
		return err
	}
	defer styled.Close()
	fillMerged := b.mergedCells(sheet)
	timed := map[int]bool{}
	for line, seen, total := 1, 0, 0; stored.Next() && ctx.Err() == nil; line++ {
		cells, err := stored.Columns(excelize.Options{RawCellValue: true})
		var shown []string
		if err == nil && seen < styledRows && styled.Next() {
			shown, err = styled.Columns()
		}
		if err != nil {
			return err
		}
		total += len(cells)
		if total > maxCells || line > excelize.TotalRows {
			return errors.New("the sheet has over 100 million cells, or more rows than Excel allows")
		}
		for i, cell := range cells {
			serial, ok := parseNumber(cell)
			if ok && i < len(shown) {
				timed[i] = strings.ContainsAny(shown[i], "/:")
			}
			if ok && timed[i] {
				cells[i] = b.timeText(serial, cell)
			} else if pointMayGroup(cell) && !b.textual[i] {
				b.textual[i] = strings.HasSuffix(cell, "0") || b.small && seen < styledRows && b.isText(sheet, i, line)
			}
		}
		if r := (row{line, fillMerged(line, cells)}); r.trim() {
			seen++
			if err := visit(r); err != nil {
				return err
			}
		}
	}
	return errors.Join(ctx.Err(), stored.Error())
}

// isText loads the whole sheet, so it suits only a small workbook.
func (b *workbook) isText(sheet string, column, line int) bool {
	name, _ := excelize.CoordinatesToCellName(column+1, line) // a bad one has no type
	stored, _ := b.GetCellType(sheet, name)
	return stored == excelize.CellTypeSharedString || stored == excelize.CellTypeInlineString
}

func (b *workbook) timeText(serial float64, cell string) string {
	t, ok := serialTime(serial, b.epoch)
	switch {
	case !ok:
		return cell
	case serial < 1:
		return t.Format("15:04:05.999")
	case serial == float64(int(serial)):
		return t.Format(time.DateOnly)
	}
	return t.Format("2006-01-02 15:04:05.999")
}

// mergedCells returns a function that repeats the value of cells merged down a
// column, for rows in order. Only a small workbook is searched for them.
func (b *workbook) mergedCells(sheet string) func(line int, cells []string) []string {
	lastLine := map[[2]int]int{} // by the first cell's column, from 0, and line
	if b.small {
		merged, _ := b.GetMergeCells(sheet, true) // a fault comes again in the rows
		for _, m := range merged {
			column, from, _ := excelize.CellNameToCoordinates(m.GetStartAxis())
			_, lastLine[[2]int{column - 1, from}], _ = excelize.CellNameToCoordinates(m.GetEndAxis())
		}
	}
	until, values := map[int]int{}, map[int]string{}
	return func(line int, cells []string) []string {
		for i := 0; len(lastLine) > 0 && i < len(cells); i++ {
			if last, ok := lastLine[[2]int{i, line}]; ok && kindOf(cells[i]) != kindNumber {
				until[i], values[i] = last, cells[i]
			} else if line <= until[i] && cells[i] == "" {
				cells[i] = values[i]
			}
		}
		return cells
	}
}
