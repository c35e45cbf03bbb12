package importer

import (
	"archive/zip"
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// zipped packs names and contents, given in turn.
func zipped(t testing.TB, members ...string) string {
	t.Helper()
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for i := 0; i < len(members); i += 2 {
		member, err := w.Create(members[i])
		require.NoError(t, err)
		if members[i+1] != "" {
			_, err = member.Write([]byte(members[i+1]))
			require.NoError(t, err)
		}
	}
	require.NoError(t, w.Close())
	return b.String()
}

const january, february = "date,rain\n2024-01-01,1\n", "date,rain\n2024-02-01,2\n"

func TestZipGivesItsTables(t *testing.T) {
	want := []string{"rain 2024-01-01T00:00:00Z 1", "rain 2024-02-01T00:00:00Z 2"}
	sheet := book(t, nil, []any{"date", "rain"}, []any{"2024-02-01", 2})
	for skipped, archive := range map[string]string{
		"":                   zipped(t, "y/", "", "y/02.csv", february, "y/01.csv", january, "__MACOSX/y/._01.csv", "\x00\x05\x16\x07", "y/.DS_Store", "\x00"),
		"README.txt":         zipped(t, "README.txt", "Made on 2024-03-01", "01.csv.gz", gzipped(t, january), "02.xlsx", sheet),
		"Metadaten_Lage.txt": zipped(t, "Metadaten_Lage.txt", "id;hoehe;von\n1;40;1950-01-01\n", "01.txt", january, "02.txt", february),
		"stations.csv":       zipped(t, "stations.csv", "id,name,lat,lon\n1,Roof,52.5,13.4\n", "01.csv", january, "02.csv", february),
		"notes.txt":          zipped(t, "notes.txt", "Rain from 2020 to 2024.\n", "v.txt", "Version 2\n", "01.csv", january, "02.csv", february),
	} {
		got, d := read(t, archive, Options{})
		require.Equal(t, want, got)
		require.Len(t, d.Files, 2)
		require.Equal(t, skipped == "", len(d.Notes) == 0)
		require.Contains(t, strings.Join(d.Notes, ""), skipped)
	}
}

func TestZipFromAFileAndFromAPipe(t *testing.T) {
	archive := zipped(t, `data\Rain Gauge.csv`, "date,value\n2024-01-01,1\n")
	path := filepath.Join(t.TempDir(), "a.zip")
	require.NoError(t, os.WriteFile(path, []byte(archive), 0o600))
	file, err := File(path)
	require.NoError(t, err)
	pipe, err := Spool(Stdin, strings.NewReader(archive))
	require.NoError(t, err)
	for _, src := range []Source{file, pipe} {
		d, err := Scan(t.Context(), []Source{src}, Options{})
		require.NoError(t, err)
		require.Equal(t, src.Name()+"/data/Rain Gauge.csv", d.Files[0].Name)
		require.Equal(t, []string{"rain_gauge"}, d.Files[0].Metrics)
	}
}

func TestZipFaultsNameTheMember(t *testing.T) {
	plain := zipped(t, "a.csv", january)
	directory := strings.Index(plain, "PK\x01\x02")
	patched := func(offset int, b byte) string { return plain[:offset] + string([]byte{b}) + plain[offset+1:] }
	blank := strings.Repeat("\n", 17<<20)
	packed := gzipped(t, january+blank)
	for want, archive := range map[string]string{
		"f/b.csv, line 3":                   zipped(t, "a.csv", january, "b.csv", february+"2024-02-30,3\n"),
		"f/a.csv: the file is encrypted":    patched(directory+8, zipEncrypted),
		"zip method 9":                      patched(directory+10, 9),
		"f/a.csv: the zip archive is damag": patched(directory+16, plain[directory+16]+1),
		"cut short":                         plain[:len(plain)-10],
		"f/in.zip: this is a zip archive":   zipped(t, "in.zip", plain),
		`with "b.csv" the zip archive`:      zipped(t, "a.csv", blank, "b.csv", blank),
		"f/a.gz: the file unpacks to over":  zipped(t, "a.gz", packed, "b.gz", packed),
		"OpenDocument":                      zipped(t, "mimetype", "application/vnd.oasis.opendocument.spreadsheet", "content.xml", "<a/>"),
		"Word":                              zipped(t, "[Content_Types].xml", "<a/>", "word/document.xml", "<a/>"),
		"holds no files":                    zipped(t),
		"f/a.txt":                           zipped(t, "README", "Hello", "a.txt", "words alone"),
		"export of almanac":                 zipped(t, "a.csv", "__name__,time,value\nup,2024-01-01,1\n"),
	} {
		require.Contains(t, faultOf(t, archive, Options{}), want)
	}
}

func FuzzZip(f *testing.F) {
	f.Add(formatFile(f, "zipped.zip"))
	f.Add(zipped(f, "a/1.csv", january, "notes.txt", "Version 2", "t.parquet", formatFile(f, "table.parquet")))
	f.Fuzz(readsOrRefuses)
}
