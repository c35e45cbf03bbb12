package server

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/store"
)

// IncompleteHeader is set on a backup that lacks damaged samples, and says which.
const IncompleteHeader = "Almanac-Incomplete"

// backup answers with a copy of the database, one at a time.
func backup(cfg Config) http.Handler {
	var busy sync.Mutex
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !busy.TryLock() {
			retryLater(w, r, "another backup is in progress; try again when it has finished")
			return
		}
		defer busy.Unlock()
		w.Header().Set("Content-Type", "application/octet-stream")
		out := &watchedWriter{Writer: w, header: w.Header()}
		err := cfg.Backup(r.Context(), out)
		if err == nil {
			return
		}
		cfg.Logger.Warn("a backup failed", "to", r.RemoteAddr, "err", err)
		if out.used {
			panic(http.ErrAbortHandler) // a clean end would pass for a whole copy
		}
		refuse(w, r, http.StatusInternalServerError, err.Error())
	})
}

type watchedWriter struct {
	io.Writer
	header http.Header
	used   bool
}

// Incomplete is called by the store before the first write.
func (w *watchedWriter) Incomplete(lost error) {
	w.header.Set(IncompleteHeader, fmt.Sprintf("%.1000s", lost.Error()))
}

func (w *watchedWriter) Write(data []byte) (int, error) {
	w.used = true
	return w.Writer.Write(data)
}

// reload answers as Prometheus's /-/reload does: with 200, or with 500 and the faults.
func reload(cfg Config) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !cfg.EnableAdmin {
			refuse(w, r, http.StatusForbidden, "reloading over HTTP is off; send SIGHUP, or start the server with --enable-admin")
			return
		}
		if cfg.Reload == nil {
			return
		}
		if err := cfg.Reload(); err != nil {
			refuse(w, r, http.StatusInternalServerError, fmt.Sprintf("what has a fault was not reloaded, and runs as before: %v", err))
		}
	})
}

// deleteSeries takes the parameters of Prometheus's route, and checks them all
// before it deletes anything.
func deleteSeries(cfg Config) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !cfg.EnableAdmin {
			refuse(w, r, http.StatusForbidden, "deleting is off; start the server with --enable-admin")
			return
		}
		// Parsing has used up a form. Any other body may hold bounds that were not read.
		if _, err := io.ReadFull(r.Body, make([]byte, 1)); !errors.Is(err, io.EOF) {
			refuse(w, r, http.StatusUnsupportedMediaType,
				"the body is not a form; send the parameters in the URL or as application/x-www-form-urlencoded; nothing was deleted")
			return
		}
		d, err := parseDeletion(cfg.Parser, r.Form)
		if err != nil {
			refuse(w, r, http.StatusBadRequest, err.Error()+"; nothing was deleted")
			return
		}
		var damage error
		for i, matchers := range d.selectors {
			if err := cfg.Store.Delete(r.Context(), d.mint, d.maxt, matchers...); errors.Is(err, store.ErrCorrupt) {
				damage = cmp.Or(damage, err)
			} else if err != nil {
				refuse(w, r, http.StatusInternalServerError, fmt.Sprintf("%v; send the request again to finish", err))
				return
			}
			cfg.Logger.Info("deleted samples", "match", r.Form["match[]"][i], "start", r.Form.Get("start"), "end", r.Form.Get("end"), "from", r.RemoteAddr)
		}
		if damage != nil {
			refuse(w, r, http.StatusConflict, fmt.Sprintf("all was deleted but what is damaged; widen the range to cover that, or repair the file: %v", damage))
			return
		}
		w.WriteHeader(http.StatusNoContent)
	})
}

type deletion struct {
	selectors  [][]*labels.Matcher
	mint, maxt int64
}

func parseDeletion(p parser.Parser, form url.Values) (d deletion, err error) {
	// A mistyped bound would widen the deletion to all time.
	for name := range form {
		if !slices.Contains([]string{"match[]", "start", "end", "u", "p"}, name) {
			return d, fmt.Errorf("the parameter %.50q is unknown; give match[], start and end", name)
		}
	}
	d.mint, err = parseBound(form, "start", math.MinInt64)
	if err != nil {
		return d, err
	}
	d.maxt, err = parseBound(form, "end", math.MaxInt64)
	if err != nil {
		return d, err
	}
	if d.maxt < d.mint {
		return d, errors.New("end is before start")
	}
	for _, text := range form["match[]"] {
		matchers, err := p.ParseMetricSelector(text)
		if err != nil {
			return d, fmt.Errorf("match[] %.200q: %w", text, err)
		}
		if !slices.ContainsFunc(matchers, func(m *labels.Matcher) bool { return !m.Matches("") }) {
			return d, fmt.Errorf(`match[] %.200q needs a name or a label that must be present; every series is {__name__=~".+"}`, text)
		}
		d.selectors = append(d.selectors, matchers)
	}
	if d.selectors == nil {
		return d, errors.New(`name the series with match[], such as match[]=load{host="a"}`)
	}
	return d, nil
}

func parseBound(form url.Values, name string, open int64) (int64, error) {
	if !form.Has(name) {
		return open, nil
	}
	if len(form[name]) > 1 {
		return 0, fmt.Errorf("%s is given more than once; give one range for all of match[]", name)
	}
	text := form.Get(name)
	if t, err := time.Parse(time.RFC3339Nano, text); err == nil {
		return t.UnixMilli(), nil
	}
	const maxSeconds = 1e11 // the year 5138; milliseconds have been past it since 1973
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(seconds) < maxSeconds {
		return int64(math.Round(seconds * 1000)), nil
	}
	return 0, fmt.Errorf("%s %.50q is not a time; write RFC 3339 or Unix seconds, or leave the parameter out", name, text)
}
