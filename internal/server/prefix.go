package server

import (
	"net/http"
	"net/url"
	"strings"
)

// alsoUnder serves the routes both at the root and under a prefix such as /almanac, so a
// proxy may pass the prefix on or strip it.
func alsoUnder(prefix string, routes *http.ServeMux) http.Handler {
	if prefix == "" {
		return routes
	}
	stripped := http.StripPrefix(prefix, routes)
	page := url.URL{Path: prefix + "/"}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, rootRoute := routes.Handler(r)
		switch {
		case rootRoute != "": // even if the prefix is /api or /ui
			routes.ServeHTTP(w, r)
		case r.URL.Path == prefix: // the page's relative links need the slash
			http.Redirect(w, r, page.EscapedPath(), http.StatusFound)
		case strings.HasPrefix(r.URL.Path, page.Path):
			stripped.ServeHTTP(w, r)
		default:
			routes.ServeHTTP(w, r)
		}
	})
}
