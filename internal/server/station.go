package server

import (
	"errors"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/format/station"
	"github.com/almanac/almanac/internal/server/ingest"
)

const (
	reportPath       = "/data/report/"
	wundergroundPath = "/weatherstation/updateweatherstation.php"
)

// afterToken matches what may follow the token in a path: nothing, a separator or a field.
var afterToken = regexp.MustCompile(`^($|[/&]|\w+=)`)

// tidyStations rewrites the requests of weather stations before anything else sees them.
// A console appends its form to whatever path its owner typed, with or without a separator,
// and follows no redirect. Afterwards the path is that of the route, so that it can be logged;
// the fields are in the query; and the token, if it was sent, is in the Authorization header.
func tidyStations(access Access, prefix string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		route, rest := stationRoute(r.URL.Path, prefix)
		if route == "" {
			next.ServeHTTP(w, r)
			return
		}
		n := min(len(access.token), len(rest))
		hasToken := access.isToken(rest[:n]) && afterToken.MatchString(rest[n:])
		if hasToken {
			rest = rest[n:]
		}
		firstKey, _, _ := strings.Cut(rest, "=")
		form := rest[strings.LastIndexByte(firstKey, '/')+1:] + "&" + r.URL.RawQuery
		r = r.Clone(r.Context())
		r.URL.Path = route
		r.URL.RawPath = ""
		r.URL.RawQuery = form
		r.RequestURI = route
		if hasToken || access.isToken(station.Passwords(form)...) {
			r.Header.Set("Authorization", "Bearer "+access.token)
		}
		next.ServeHTTP(w, r)
	})
}

// stationRoute splits a path into the route of a station, if it has one, and what follows.
func stationRoute(path, prefix string) (route, rest string) {
	for _, path := range []string{path, strings.TrimPrefix(path, prefix)} {
		for _, route := range []string{reportPath, wundergroundPath} {
			rest, found := strings.CutPrefix(strings.TrimLeft(path, "/"), strings.Trim(route, "/"))
			if found && afterToken.MatchString(rest) {
				return route, strings.TrimPrefix(rest, "/")
			}
		}
	}
	return "", ""
}

// explainToken logs a station that lacks the token, as a console shows its owner no errors.
func (wr *writer) explainToken(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if wr.cfg.Access.token == "" || wr.cfg.Access.hasToken(r) {
			next.ServeHTTP(w, r)
			return
		}
		err := errors.New("a station needs the server's token; give it the path /data/report/TOKEN, or the token as its PASSWORD")
		wr.noteRefusal(r, err)
		w.Header().Set("WWW-Authenticate", `Bearer realm="almanac"`)
		refuse(w, r, http.StatusUnauthorized, err.Error())
	})
}

// station stores a report. Its fields may be in the query and in a body of any type.
func (wr *writer) station(w http.ResponseWriter, r *http.Request) {
	now := time.Now()
	fill := func(b *ingest.Batch, body []byte) error {
		body = body[:min(len(body), station.MaxBytes)] // with the separator, still over the limit
		report, err := station.Parse(r.URL.RawQuery+"&"+string(body), wr.cfg.Access.token)
		if err != nil {
			return err
		}
		if len(report.Readings)+len(report.Faults)+report.Missing == 0 {
			return errors.New("it has no readings; send a form such as PASSKEY=KEY&tempf=70.3")
		}
		b.Station(report, &wr.clocks, now)
		return nil
	}
	batch := wr.store(w, r, weatherStation, format{fill, ingest.StationMemory})
	if batch == nil {
		return
	}
	if fault := batch.Fault(); fault != nil {
		refuse(w, r, http.StatusBadRequest, fault.Error())
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	write(w, http.StatusOK, "text/plain; charset=utf-8", []byte("success\n"))
}
