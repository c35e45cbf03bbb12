package importer

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// BenchmarkRead checks and reads a file of 100 series. Its peer is one pass of
// encoding/csv over the same file; live-MB is the heap in use at the last sample.
func BenchmarkRead(b *testing.B) {
	for _, rows := range []int{100_000, 1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			f, err := os.Create(filepath.Join(b.TempDir(), "f.csv"))
			require.NoError(b, err)
			defer f.Close()
			w := bufio.NewWriter(f)
			fmt.Fprintln(w, "time,site,value")
			for i := range rows {
				fmt.Fprintf(w, "%s,s%d,%d.5\n", time.Unix(int64(i/100)*60, 0).UTC().Format(time.RFC3339), i%100, i)
			}
			require.NoError(b, w.Flush())
			src, err := File(f.Name())
			require.NoError(b, err)

			_, err = f.Seek(0, 0)
			start, records := time.Now(), csv.NewReader(f)
			for err == nil {
				_, err = records.Read()
			}
			peer := time.Since(start)

			var memory runtime.MemStats
			for b.Loop() {
				d, err := Scan(b.Context(), []Source{src}, Options{})
				require.NoError(b, err)
				seen := 0
				require.NoError(b, d.Each(b.Context(), func(Sample) error {
					if seen++; seen == rows {
						runtime.GC()
						runtime.ReadMemStats(&memory)
					}
					return nil
				}))
			}
			b.ReportMetric(float64(memory.HeapAlloc)/1e6, "live-MB")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/peer.Seconds(), "x-csv")
		})
	}
}
