package importer

import (
	"archive/zip"
	"bytes"
	"compress/bzip2"
	"compress/flate"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	maxMembers = 10_000 // a file a day for 27 years

	// From the zip format's APPNOTE, 4.4.4 and 4.4.5.
	zipEncrypted = 1
	zipBzip2     = 12
)

var (
	// systemFile matches what file managers and Spark leave beside the user's files.
	systemFile = regexp.MustCompile(`(?i)(^|/)(__MACOSX/|\.[^./]|~\$|_SUCCESS$|_(common_)?metadata$|thumbs\.db$|desktop\.ini$)`)
	// documentName matches the names of files that describe data rather than hold it.
	documentName = regexp.MustCompile(`(?i)read_?me|metadat|^licen[cs]e|\.(html?|pdf|md|rtf|docx?|odt|xml|png|jpe?g|gif|svg)$`)
	// timeLike matches a year, a date with the year last, or Unix time.
	timeLike = regexp.MustCompile(`(^|[^\d.])((1[6-9]|20)\d\d|\d\d?[-/.]\w{1,3}[-/.]\d\d|1\d{9})`)
)

func isZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

// unzipAll puts the tables of each zip archive in its place, as if they had been
// named one by one. The notes tell of the members that are left out.
func unzipAll(ctx context.Context, sources []Source, opts *Options) (tables []Source, notes []string, err error) {
	for _, src := range sources {
		members, isArchive, err := listArchive(src)
		if err != nil {
			return nil, nil, err
		}
		if !isArchive {
			tables = append(tables, src)
			continue
		}
		kept, skipped, err := chooseTables(ctx, members, opts)
		if err != nil {
			return nil, nil, err
		}
		if len(kept) == 0 {
			return nil, nil, src.errorf(0, "the zip archive holds no files with anything in them")
		}
		tables = append(tables, kept...)
		if len(skipped) > 0 {
			notes = append(notes, fmt.Sprintf("%s: files that are taken for descriptions, not readings, are skipped: %s", src.name, quoteAll(skipped)))
		}
	}
	return tables, notes, nil
}

// listArchive returns the user's files in a zip archive, by name. A workbook is no archive.
func listArchive(src Source) (members []Source, isArchive bool, err error) {
	head, err := src.head(4)
	if err != nil || !isZip(head) {
		return nil, false, err
	}
	file, err := src.openAt()
	if err != nil {
		return nil, false, err
	}
	defer file.Close()
	archive, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no member is written to its path
		return nil, false, src.errorf(0, "the zip archive or xlsx workbook is damaged or cut short (%v); copy or save it again", err)
	}
	has := func(name string) bool {
		return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.EqualFold(memberPath(f), name) })
	}
	switch {
	case has("word/document.xml"), has("ppt/presentation.xml"):
		return nil, false, src.errorf(0, "this is a Word or PowerPoint document; copy its table into a spreadsheet, and save that as .xlsx or CSV")
	case has("mimetype") && has("content.xml"):
		return nil, false, src.errorf(0, "this is an OpenDocument file, such as .ods; save the table as .xlsx or CSV")
	case has("xl/workbook.bin"), has("Index/Document.iwa"):
		return nil, false, src.errorf(0, "this is an .xlsb or Numbers workbook; save it as .xlsx or CSV")
	case has("[Content_Types].xml"), has("xl/workbook.xml"):
		return nil, false, nil
	case file.copied:
		return nil, false, src.errorf(0, "this is a zip archive inside another packed file; unpack the outer one first")
	}
	files := slices.DeleteFunc(archive.File, func(f *zip.File) bool {
		return f.UncompressedSize64 == 0 || systemFile.MatchString(memberPath(f))
	})
	members, err = openMembers(src, files)
	slices.SortStableFunc(members, func(a, b Source) int { return strings.Compare(a.name, b.name) })
	return members, true, err
}

// memberPath is a member's name, fit for a message.
func memberPath(f *zip.File) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\\':
			return '/'
		case unicode.IsControl(r):
			return unicode.ReplacementChar
		}
		return r
	}, f.Name)
}

// openMembers shares the archive's limit among its files by their size, so that
// those which are packed in turn stay within it together.
func openMembers(archive Source, files []*zip.File) ([]Source, error) {
	if len(files) > maxMembers {
		return nil, archive.errorf(0, "the zip archive holds over %d files; unpack it first", maxMembers)
	}
	limit := archive.unpackLimit()
	var total uint64
	for _, f := range files {
		total += min(f.UncompressedSize64, uint64(limit)+1)
		if total > uint64(limit) {
			return nil, archive.errorf(0, "with %s the zip archive unpacks to over %d times its size; unpack it first", quote(memberPath(f)), maxExpansion)
		}
	}
	var members []Source
	for _, f := range files {
		member := Source{name: archive.name + "/" + memberPath(f), size: int64(f.UncompressedSize64)}
		member.limit = int64(float64(limit) * float64(member.size) / float64(total))
		offset, err := f.DataOffset()
		if err != nil {
			return nil, damagedMember(member, err)
		}
		member.open = func() (io.ReadCloser, error) { return openMember(archive, member, f.FileHeader, offset) }
		members = append(members, member)
	}
	return members, nil
}

func damagedMember(member Source, cause error) error {
	return member.errorf(0, "the zip archive is damaged here (%v); copy or pack it again", cause)
}

// openMember unpacks the data at offset. Unlike [zip.File.Open] it needs no file that
// stays open between passes, nor a new reading of the archive's directory.
func openMember(archive, member Source, header zip.FileHeader, offset int64) (io.ReadCloser, error) {
	if header.Flags&zipEncrypted != 0 {
		return nil, member.errorf(0, "the file is encrypted; unpack the zip archive with its password first")
	}
	file, err := archive.openAt()
	if err != nil {
		return nil, err
	}
	var data io.Reader = io.NewSectionReader(file, offset, int64(min(header.CompressedSize64, uint64(file.Size()))))
	switch header.Method {
	case zip.Store:
	case zip.Deflate:
		data = flate.NewReader(data)
	case zipBzip2:
		data = bzip2.NewReader(data)
	default:
		unknown := member.errorf(0, "the file is packed by zip method %d, not by Deflate; unpack the archive first", header.Method)
		return nil, errors.Join(unknown, file.Close())
	}
	left, sum := member.size, crc32.NewIEEE()
	return readCloser{readerFunc(func(p []byte) (int, error) {
		n, err := data.Read(p)
		left -= int64(n)
		sum.Write(p[:n])
		ended := errors.Is(err, io.EOF)
		switch {
		case left < 0, ended && (left > 0 || sum.Sum32() != header.CRC32):
			return 0, damagedMember(member, zip.ErrChecksum)
		case err != nil && !ended:
			return 0, damagedMember(member, err)
		}
		return n, err
	}), file}, nil
}

// chooseTables leaves out the members that describe the others, and returns their
// names. If no member looks like a table all are kept, so that their faults are told.
func chooseTables(ctx context.Context, members []Source, opts *Options) (tables []Source, skipped []string, err error) {
	for _, member := range members {
		name := path.Base(member.name)
		isTable := !documentName.MatchString(name)
		if isTable {
			isTable, err = holdsReadings(ctx, member, opts)
		}
		if err != nil {
			return nil, nil, err
		}
		if isTable {
			tables = append(tables, member)
		} else {
			skipped = append(skipped, name)
		}
	}
	if len(tables) > 0 {
		return tables, skipped, nil
	}
	undocumented := slices.DeleteFunc(slices.Clone(members), func(m Source) bool { return documentName.MatchString(path.Base(m.name)) })
	if len(undocumented) > 0 {
		return undocumented, nil, nil
	}
	return members, nil, nil
}

// holdsReadings is true of a member that reads as a table, and of one that only looks
// like one: a month with a bad row must stop the import, not go missing from it.
func holdsReadings(ctx context.Context, member Source, opts *Options) (bool, error) {
	if err := verifyMember(ctx, member); err != nil {
		return false, err
	}
	head, err := textHead(member, opts.Encoding)
	if err != nil {
		return false, err
	}
	raw, err := member.head(8)
	switch {
	case err != nil:
		return false, err
	case isZip(raw):
		_, _, err := listArchive(member) // only a workbook passes
		return true, err
	case bytes.HasPrefix(head, []byte("__name__,")):
		return false, member.errorf(0, "an export of almanac is not read from a zip archive; unpack it first")
	case isParquet(raw), isOldWorkbook(raw), isPrometheusJSON(head):
		return true, nil
	case !isBinary(head) && hasTimes(head):
		return true, nil
	case opts.Format == "" && detectFormat(head) == "prometheus":
		return bytes.Contains(head, []byte("# TYPE ")) || bytes.Contains(head, []byte(`"}`)), nil // "Version 2" is no sample
	}
	_, err = newReader(ctx, member, opts)
	return err == nil, ctx.Err()
}

// verifyMember reads a member to its checksum, so that damage is not taken for bad rows.
func verifyMember(ctx context.Context, member Source) error {
	file, err := member.open()
	if err != nil {
		return err
	}
	defer file.Close()
	for err == nil && ctx.Err() == nil {
		_, err = io.CopyN(io.Discard, file, 1<<20)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return errors.Join(err, ctx.Err())
}

// hasTimes reports whether half of the lines have something like a time among mostly
// figures, or the first has many, as the header of a wide table does.
func hasTimes(head []byte) bool {
	lines, timed := 0, 0
	for line := range bytes.Lines(head[:min(len(head), sniffSize)]) {
		line = bytes.TrimSpace(line)
		if len(line) == 0 || line[0] == '#' {
			continue
		}
		lines++
		if lines == 1 && len(timeLike.FindAll(line, 4)) == 4 {
			return true
		}
		if timeLike.Match(line) && countFigures(line) >= 2 {
			timed++
		}
	}
	return timed > 0 && 2*timed >= lines
}

// countFigures counts the cells of a line that start like a number. A single space
// ends a cell only in a line that starts with a digit, so a sentence has few.
func countFigures(line []byte) int {
	separators := ",;|\t:="
	if isDigit(line[0]) {
		separators += " "
	}
	figures := 0
	for cell := range bytes.FieldsFuncSeq(line, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		cell = bytes.TrimLeft(cell, ` "'+-`)
		if len(cell) > 0 && isDigit(cell[0]) {
			figures++
		}
	}
	return figures
}
