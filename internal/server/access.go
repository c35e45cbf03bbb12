package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"

	"github.com/prometheus/exporter-toolkit/web"
	"go.yaml.in/yaml/v2"
)

// Access says who may use a server. The zero value lets anyone, over plain HTTP.
//
// The token opens every route, and is then the only way to write or administer.
// The users of the web config are asked of every request that lacks the token.
type Access struct {
	token, webConfig string
	tls, readersAuth bool // as the web config stood at the start
}

// NewAccess checks the file webConfig, in exporter-toolkit's format. It and the
// token may each be empty.
func NewAccess(token, webConfig string) (Access, error) {
	a := Access{token: token, webConfig: webConfig}
	if webConfig == "" {
		return a, nil
	}
	var config web.Config
	text, err := os.ReadFile(webConfig)
	if err == nil {
		err = web.Validate(webConfig)
	}
	if err == nil {
		err = yaml.Unmarshal(text, &config)
	}
	if err != nil {
		return Access{}, fmt.Errorf("the web config %s: %w; docs/operating.md has an example", webConfig, err)
	}
	a.tls = config.TLSConfig.IsEnabled()
	a.readersAuth = len(config.Users) > 0 || config.TLSConfig.ClientAuth == "RequireAndVerifyClientCert"
	return a, nil
}

// Scheme returns http or https.
func (a Access) Scheme() string {
	if a.tls {
		return "https"
	}
	return "http"
}

// warn logs what is exposed by listening beyond loopback.
func (a Access) warn(logger *slog.Logger, address net.Addr) {
	switch {
	case !a.readersAuth && a.token == "":
		logger.Warn("listening beyond loopback without authentication: whoever can reach this address can read and write; see --token-file and --web-config", "address", address)
		return
	case !a.readersAuth:
		logger.Warn("listening beyond loopback with a token for writers only: whoever can reach this address can read; add users with --web-config", "address", address)
	}
	if !a.tls {
		logger.Warn("listening beyond loopback without TLS: credentials cross the network as plain text; add a certificate with --web-config", "address", address)
	}
}

// admit sends the token's holders to direct, and all others to checked.
func (a Access) admit(direct, checked http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.hasToken(r) {
			direct.ServeHTTP(w, r)
			return
		}
		if user, password, ok := influxUser(r); ok {
			r = r.Clone(r.Context())
			r.SetBasicAuth(user, password)
		}
		checked.ServeHTTP(w, r)
	})
}

// hasToken looks in each place where a client of InfluxDB or Prometheus puts a secret.
func (a Access) hasToken(r *http.Request) bool {
	if a.token == "" {
		return false
	}
	_, password, _ := r.BasicAuth()
	_, influxPassword, _ := influxUser(r)
	return a.isToken(headerToken(r), password, influxPassword, r.URL.Query().Get("p"))
}

// isToken reports whether there is a token and one of the secrets is it, in constant time.
func (a Access) isToken(secrets ...string) bool {
	want, found := sha256.Sum256([]byte(a.token)), 0
	for _, secret := range secrets {
		got := sha256.Sum256([]byte(secret))
		found |= subtle.ConstantTimeCompare(got[:], want[:])
	}
	return found == 1 && a.token != ""
}

func headerToken(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Token") && !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// influxUser reads "Token user:password", or else the parameters u and p.
func influxUser(r *http.Request) (user, password string, ok bool) {
	if r.Header.Get("Authorization") != "" {
		return strings.Cut(headerToken(r), ":")
	}
	query := r.URL.Query()
	return query.Get("u"), query.Get("p"), query.Has("u")
}

// guard protects the routes that write or administer.
type guard struct {
	access   Access
	loopback bool
	origins  *http.CrossOriginProtection
}

func newGuard(access Access, loopback bool) guard {
	return guard{access, loopback, http.NewCrossOriginProtection()}
}

func (g guard) protect(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case g.origins.Check(r) != nil:
			refuse(w, r, http.StatusForbidden, "a page of another site may not write here; send the request from a program, or from this server's own address")
		case g.access.token != "" && !g.access.hasToken(r):
			w.Header().Set("WWW-Authenticate", `Bearer realm="almanac"`)
			refuse(w, r, http.StatusUnauthorized, `this route needs the server's token; send it as "Authorization: Bearer TOKEN", or give almanac --token-file`)
		case g.access.token == "" && g.loopback && mayBeRebound(r.Header.Get("Origin")):
			refuse(w, r, http.StatusForbidden, "a page under this name may not write to a server on loopback; open it as localhost or over https, or start the server with --token-file")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// asWrite is for routes where a GET writes, and goes outside protect, which trusts every GET.
//
// Over plain HTTP a browser does not say which site made it send a GET, such as for an image.
// Unless a token keeps other sites out, all such requests of browsers are therefore refused.
func (g guard) asWrite(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		siteKnown := r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Origin") != ""
		if g.access.token == "" && !siteKnown && fromBrowser(r) {
			refuse(w, r, http.StatusForbidden, "a browser may not write here; send the request from a program, or start the server with --token-file")
			return
		}
		post := *r
		post.Method = http.MethodPost
		next.ServeHTTP(w, &post)
	})
}

// fromBrowser knows a browser by headers that a page cannot remove. A device may call itself
// Mozilla, but it asks for no language.
func fromBrowser(r *http.Request) bool {
	_, language := r.Header["Accept-Language"]
	return r.Referer() != "" || language && strings.HasPrefix(r.UserAgent(), "Mozilla/")
}

// mayBeRebound reports whether a page could have come from a stranger who then
// pointed its name at this machine. Only browsers send an origin, so programs pass
// through any proxy; and a certificate ties an https name to its owner.
func mayBeRebound(origin string) bool {
	if origin == "" {
		return false
	}
	u, err := url.Parse(origin)
	if err != nil {
		return true
	}
	_, notAddress := netip.ParseAddr(u.Hostname())
	return u.Scheme != "https" && notAddress != nil && !strings.HasSuffix("."+u.Hostname(), ".localhost")
}
