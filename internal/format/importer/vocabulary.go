package importer

import (
	"regexp"
	"slices"
	"strings"
)

// What headers say of their columns, in snake case. The languages are those of
// the weather services and loggers whose exports are in testdata, and their neighbors.
var (
	// Small numbers under the first kind may be Unix seconds; under the second they cannot.
	instantHeaders = strings.Fields("time timestamp time_stamp ts t datetime date_time epoch unix unixtime unix_time unix_seconds unix_timestamp")
	dateHeaders    = strings.Fields("date ds day week month quarter year period decimal_year yr")
	timeWords      = strings.Fields("time timestamp datetime date datum zeit uhrzeit zeitstempel zeitpunkt tid tijd dato fecha hora heure horodatage data ora czas")
	momentWords    = strings.Fields("timestamp epoch unix start end created updated") // of Unix times

	yearHeaders      = strings.Fields("year yr yyyy yy iso_year mmwr_year epi_year jahr jjjj année annee aaaa año ano anno jaar år rok vuosi")
	weekHeaders      = strings.Fields("week wk week_number iso_week mmwr_week epi_week")
	monthHeaders     = strings.Fields("m mm mnth monat mois mes mês mese maand månad måned mnd miesiąc měsíc kk kuukausi")
	dayHeaders       = strings.Fields("d dd da tag tt jour jj dia día giorno dag dzień den pv päivä")
	dayOfYearHeaders = strings.Fields("doy day_of_year dayofyear yday jday julian_day julian jd ddd day")
	hourHeaders      = strings.Fields("hh hh24 h hour hr stunde std heure hora ora uur timme godzina hodina")
	minuteHeaders    = strings.Fields("mm mi mn min minute minuto minuut minut")
	secondHeaders    = strings.Fields("ss sec second sekunde")
	hhmmHeaders      = strings.Fields("hhmm hrmn hour_minute hour hr hh")
	// ambiguousParts also stand for rain, wind direction, temperature, height, households and standard deviation.
	ambiguousParts = strings.Fields("mm dd tt day h hh std")
	// patternParts spell a date's pattern, so that an ambiguous part beside one belongs to it.
	patternParts = strings.Fields("yyyy yy jjjj aaaa mm dd tt jj")
	zoneHeaders  = strings.Fields("tz tz_cd timezone time_zone zeitzone utc_offset")

	// eventWords mark a time of day that is not the row's, such as that of the day's highest gust.
	eventWords = strings.Fields("sunrise sunset moonrise moonset sonnenaufgang sonnenuntergang max min maximum minimum high low peak gust duration length daylight")

	// rowHeaders tell rows apart rather than series. counterHeaders do if they count up.
	rowHeaders     = strings.Fields("order_id order_no order_number invoice_id invoice_no invoice_number transaction_id row_id line_id entry_id unnamed_0")
	counterHeaders = strings.Fields("record rec recno recnum rec_no rec_num record_no record_number record_id row rowid row_number index idx no nr lfd_nr seq sequence scan sample sample_no sample_number")

	// nameHeaders name things even where they hold numbers.
	nameHeaders   = strings.Fields("id sku code zip postcode product item store shop warehouse station sensor site stn staid wban usaf num_poste ean")
	stationNumber = regexp.MustCompile(`(^|_)(stations?|site|sensor|device|meter|serial)_?(no|nr|num|number|nummer|id)$`)
	// nameWords mark text that names a series.
	nameWords = strings.Fields(`id sku code zip postcode product item store shop warehouse station sensor site name series entity device host hostname
		instance job server service node meter channel probe logger location place room zone area city county province region country
		metric parameter variable element field measurement unit units term category customer account brand model symbol ticker currency
		ort standort raum gerät produkt artikel filiale nom ville lieu capteur produit nombre ciudad estación`)

	// flagWords mark what qualifies a value, and remarkWords what describes a moment.
	flagWords = strings.Fields(`attributes flag flags quality qualifier qc qa kvalitet qualität qualité calidad
		remark remarks comment comments note notes bemerkung bemerkungen kommentar notiz remarque remarques commentaire observaciones opmerking`)
	remarkWords = strings.Fields(`event events cond wx condition conditions weather summary icon sky trend forecast dir direction status
		witterung himmel phénomène ciel cielo meteo
		wetter wetterlage ereignis ereignisse eventos richtung windrichtung météo temps tiempo weer väder`)
	usgsFlags    = regexp.MustCompile(`^[\d_]+_cd$`) // a parameter's number, and "code"
	qualityLevel = regexp.MustCompile(`^QN(_\d+)?$`) // the DWD's Qualitätsniveau

	// weatherCode is a reading, though its header ends as that of an identifier does.
	weatherCode = regexp.MustCompile(`^(weather|condition)_(code|id)`)

	// weatherWords mark quantities that have no spikes of a hundredfold, spikyWords those
	// that do, moneyWords those in which 999.99 is ordinary, and balanceWords those in which -999 is.
	weatherWords = strings.Fields(`temp temperature temperatur température temperatura tmin tmax tavg humidity hum rh feuchte dew
		wind gust direction dir pressure rain rainfall precip precipitation prcp niederschlag snow`)
	spikyWords   = strings.Fields("latency duration ms requests errors count bytes power energy")
	moneyWords   = strings.Fields("price amount cost sales revenue total preis betrag prix precio")
	balanceWords = strings.Fields("balance profit net change delta saldo")

	// scaleWords stand for thousands, millions and so on, as in Grafana's "short" unit.
	scaleWords = strings.Fields("k K M Mil Bil Tri")

	latitudeHeaders  = strings.Fields("lat latitude latitude_y")
	longitudeHeaders = strings.Fields("lon long lng longitude longitude_x")
	elevationHeaders = strings.Fields("elevation elev altitude alti alt")

	datePattern = regexp.MustCompile(`^(yyyy|aaaa|jjjj)_?mm(_?(dd|jj|tt)(_?hh(_?(mm|mn|mi))?)?)?$`)
	bracketed   = regexp.MustCompile(`\s*[(\[].*`)
	unitCell    = regexp.MustCompile(`(?i)^([(\[].*[)\]]|.{0,4}[°%℃℉].{0,4}|\pL{1,4}/\pL{1,3}\^?[\d²³]?|deg(rees?)? ?[cfkt]?|\d+[sdn]|[ymdhs]{2,4}([-./: ][ymdhs]{2,4})+|` +
		`[cfkmvaws]|[mck]m|in|ft|nmi|[hk]?pa|mb|mbar|inhg|mph|kts?|knots|k?wh?|volts|ppm|lux|hours|days|sec|percent|celsius|fahrenheit|utc|#?yr|mo|dy|hr|mn)$`)
)

// hasWord reports whether a name in snake case has one of the words.
func hasWord(name string, words []string) bool {
	for word := range strings.SplitSeq(name, "_") {
		if slices.Contains(words, word) {
			return true
		}
	}
	return false
}

// namesTime reports whether a header says that even plain numbers under it are times.
func namesTime(name string) bool {
	for _, unit := range []string{"_s", "_ms", "_us", "_ns"} {
		if stem := strings.TrimSuffix(name, unit); stem != "t" && slices.Contains(instantHeaders, stem) {
			return true
		}
	}
	return name == "t" || slices.Contains(dateHeaders, name) || strings.HasSuffix(name, "_date") || strings.HasSuffix(name, "_at")
}

// mentionsTime reports whether a header speaks of a time, as MESS_DATUM and YYYYMMDD do.
func mentionsTime(name string) bool {
	return hasWord(name, timeWords) || datePattern.MatchString(name)
}

// bareName is a header in snake case, without a unit in brackets or a closing UTC.
func bareName(header string) string {
	name := snakeCase(bracketed.ReplaceAllString(header, ""))
	return strings.TrimSuffix(strings.TrimSuffix(name, "_utc"), "_gmt")
}

// saysOnlyTime reports whether a header is like "Date/Time (UTC)", and not like "Ship date".
func saysOnlyTime(header string) bool {
	return !slices.ContainsFunc(strings.Split(bareName(header), "_"), func(word string) bool { return !slices.Contains(timeWords, word) })
}

// isUnitRow reports whether at least half of a row's filled cells are units.
func isUnitRow(r row) bool {
	filled, units := 0, 0
	for _, cell := range r.cells {
		if cell != "" {
			filled++
		}
		if unitCell.MatchString(cell) {
			units++
		}
	}
	return units > 0 && 2*units >= filled
}
