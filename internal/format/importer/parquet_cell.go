package importer

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

const (
	// maxFixedLength is that of a 256-bit decimal, the widest value that is read.
	maxFixedLength = 32
	// unixJulianDay is the Julian day number of 1970-01-01.
	unixJulianDay = 2_440_588
	secondsPerDay = 86_400

	localLayout = "2006-01-02T15:04:05.999"
	utcLayout   = localLayout + "Z"
)

// parquetCells returns a function that writes a value as a CSV file would have it,
// or nil for a type that is not read. It also says whether the values are free text.
func parquetCells(t parquet.Type) (cell func(parquet.Value) string, text bool) {
	var logical format.LogicalTypeValue
	if annotation := t.LogicalType(); annotation != nil {
		logical = annotation.Value
	}
	switch logical := logical.(type) {
	case nil:
		return plainCells(t.Kind())
	case *format.StringType, *format.EnumType:
		return plainCells(parquet.ByteArray)
	case *format.IntType:
		return integerCells(logical), false
	case *format.DecimalType:
		if t.Kind() == parquet.FixedLenByteArray && t.Length() > maxFixedLength {
			return nil, false
		}
		return func(v parquet.Value) string { return decimalCell(v, logical.Scale) }, false
	case *format.DateType:
		return func(v parquet.Value) string {
			return time.Unix(int64(v.Int32())*secondsPerDay, 0).UTC().Format(time.DateOnly)
		}, false
	case *format.TimestampType:
		// A time that is not adjusted is what a clock showed, so --input-tz applies to it.
		if logical.IsAdjustedToUTC {
			return timeCells(logical.Unit, utcLayout), false
		}
		return timeCells(logical.Unit, localLayout), false
	case *format.TimeType:
		return timeCells(logical.Unit, "15:04:05.999"), false
	case *format.UUIDType:
		return func(v parquet.Value) string {
			b := v.ByteArray()
			return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
		}, false
	}
	return nil, false
}

func plainCells(kind parquet.Kind) (cell func(parquet.Value) string, text bool) {
	switch kind {
	case parquet.Boolean:
		return func(v parquet.Value) string {
			if v.Boolean() {
				return "1"
			}
			return "0"
		}, false
	case parquet.Int32, parquet.Int64:
		return func(v parquet.Value) string { return strconv.FormatInt(signedValue(v), 10) }, false
	case parquet.Int96:
		return int96Cell, false
	case parquet.Float:
		return func(v parquet.Value) string { return floatCell(float64(v.Float()), 32) }, false
	case parquet.Double:
		return func(v parquet.Value) string { return floatCell(v.Double(), 64) }, false
	case parquet.ByteArray:
		return func(v parquet.Value) string { return string(v.ByteArray()) }, true
	default:
		return nil, false
	}
}

func isParquetNumber(t parquet.Type) bool {
	annotation := t.LogicalType()
	if annotation == nil {
		return slices.Contains([]parquet.Kind{parquet.Int32, parquet.Int64, parquet.Float, parquet.Double}, t.Kind())
	}
	switch annotation.Value.(type) {
	case *format.IntType, *format.DecimalType:
		return true
	}
	return false
}

func signedValue(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func integerCells(t *format.IntType) func(parquet.Value) string {
	return func(v parquet.Value) string {
		switch {
		case t.IsSigned:
			return strconv.FormatInt(signedValue(v), 10)
		case v.Kind() == parquet.Int32:
			return strconv.FormatUint(uint64(v.Uint32()), 10)
		}
		return strconv.FormatUint(v.Uint64(), 10)
	}
}

// floatCell has the fewest digits that give the value back at its own width,
// so that a float32 21.3 is not read as 21.299999237.
func floatCell(value float64, bits int) string {
	if size := math.Abs(value); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.FormatFloat(value, 'e', -1, bits)
	}
	return strconv.FormatFloat(value, 'f', -1, bits)
}

// decimalCell reads an integer, or big-endian bytes in two's complement, times 10^-scale.
func decimalCell(v parquet.Value, scale int32) string {
	unscaled := new(big.Int)
	switch {
	case v.Kind() == parquet.Int32, v.Kind() == parquet.Int64:
		unscaled.SetInt64(signedValue(v))
	case len(v.ByteArray()) > maxFixedLength:
		return "a decimal of over 256 bits"
	default:
		b := v.ByteArray()
		unscaled.SetBytes(b)
		if len(b) > 0 && b[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
		}
	}
	value, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", unscaled, -int64(scale)), 64) // too large is infinite
	return floatCell(value, 64)
}

func timeCells(unit format.TimeUnit, layout string) func(parquet.Value) string {
	if unit.Value == nil {
		return nil
	}
	tick := int64(unit.Value.Duration())
	perSecond := int64(time.Second) / tick
	return func(v parquet.Value) string {
		ticks := signedValue(v)
		return time.Unix(ticks/perSecond, ticks%perSecond*tick).UTC().Format(layout)
	}
}

// int96Cell reads the timestamp of Spark and Impala: nanoseconds into a Julian day, in UTC.
func int96Cell(v parquet.Value) string {
	words := v.Int96()
	nanoseconds := int64(words[1])<<32 | int64(words[0])
	days := int64(words[2]) - unixJulianDay
	return time.Unix(days*secondsPerDay, nanoseconds).UTC().Format(utcLayout)
}

// pandasPeriods gives the frequency of each column that pandas stores as a count of periods.
func pandasPeriods(file *parquet.File) map[string]string {
	var described struct {
		Columns []struct {
			Name string `json:"field_name"`
			Type string `json:"numpy_type"`
		} `json:"columns"`
	}
	text, _ := file.Lookup("pandas")
	_ = json.Unmarshal([]byte(text), &described) // other writers leave none
	periods := map[string]string{}
	for _, c := range described.Columns {
		if frequency, ok := strings.CutPrefix(c.Type, "period["); ok {
			periods[c.Name] = strings.TrimSuffix(frequency, "]")
		}
	}
	return periods
}

// periodCells writes the start of a period, which is counted from 1970. It is nil for a rare frequency.
func periodCells(frequency string) func(parquet.Value) string {
	type step struct{ months, hours int }
	size, ok := map[string]step{
		"Y-DEC": {months: 12}, "A-DEC": {months: 12}, "Q-DEC": {months: 3}, "M": {months: 1},
		"D": {hours: 24}, "h": {hours: 1}, "H": {hours: 1},
	}[frequency]
	if !ok {
		return nil
	}
	return func(v parquet.Value) string {
		n := int(signedValue(v))
		return time.Date(1970, time.Month(1+n*size.months), 1, n*size.hours, 0, 0, 0, time.UTC).Format(localLayout)
	}
}
