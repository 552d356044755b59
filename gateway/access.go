package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"strings"
)

// An access is who may use an endpoint.
type access uint8

const (
	public  access = iota // anyone
	private               // the owner: it tells what is stored, or where
	writing               // the owner, unless the gateway is read-only
)

var sameOrigin http.CrossOriginProtection

// authorise returns the refusal of a request, if it is not allowed.
func (g *Gateway) authorise(r *http.Request, needs access) error {
	if needs == public {
		return nil
	}
	if needs == writing && g.opts.ReadOnly {
		return refuse(http.StatusForbidden, "this gateway is read-only")
	}
	// A private read is guarded as a write is. An uploaded page is served in a
	// sandbox, so to the browser it is another site too.
	asWrite := *r
	asWrite.Method = http.MethodPost
	if sameOrigin.Check(&asWrite) != nil {
		return refuse(http.StatusForbidden, "a page from elsewhere can neither write nor read the catalogue")
	}

	switch {
	case g.opts.Token != "" && !hasToken(r, g.opts.Token):
		return refuse(http.StatusUnauthorized, "this needs the gateway's token, as Authorization: Bearer TOKEN")
	case g.opts.Token != "":
		return nil
	case g.opts.ReadOnly:
		return refuse(http.StatusForbidden, "this gateway is read-only, and has no token to open its catalogue")
	case !isLoopback(r.RemoteAddr) || !isLoopback(r.Host) || isProxied(r):
		// Another site can point its own name at loopback, but Host still shows it.
		return refuse(http.StatusForbidden, "without a token, this is only for clients that connect straight to localhost")
	}
	return nil
}

// hasToken takes the token as a bearer's, or as the password of basic authentication.
func hasToken(r *http.Request, token string) bool {
	_, given, _ := r.BasicAuth()
	if scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		given = strings.TrimSpace(bearer)
	}
	want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(given))
	return subtle.ConstantTimeCompare(want[:], got[:]) == 1
}

func isLoopback(hostPort string) bool {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = strings.Trim(hostPort, "[]")
	}
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || (err == nil && addr.IsLoopback())
}

func isProxied(r *http.Request) bool {
	return r.Header.Get("Forwarded") != "" || r.Header.Get("X-Forwarded-For") != "" || r.Header.Get("X-Real-IP") != ""
}

// confine sets the headers of what users have stored. The sandbox gives a page an
// origin of its own.
func confine(h http.Header) {
	h.Set("Content-Security-Policy", "sandbox allow-scripts allow-forms allow-popups allow-modals allow-downloads")
	h.Set("Referrer-Policy", "no-referrer") // the address of the page may hold a key
}
