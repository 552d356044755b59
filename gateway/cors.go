package gateway

import (
	"net/http"
	"slices"
	"strings"
)

// contentRoutes are the first elements of the paths that serve what users have stored.
var contentRoutes = []string{"bzz", "bytes", "chunks", "soc"}

// shareContent lets a page from any origin read content, and the redirects and
// errors that take its place. An uploaded page needs that even for its own files,
// as its sandbox makes it another origin. Nothing else is opened to other origins.
func shareContent(h http.Header, r *http.Request) {
	first, _, inside := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, "/v1"), "/"), "/")
	method := r.Method
	if method == http.MethodOptions {
		method = r.Header.Get("Access-Control-Request-Method")
	}
	if !inside || !slices.Contains(contentRoutes, first) || (method != http.MethodGet && method != http.MethodHead) {
		return
	}
	h.Set("Access-Control-Allow-Origin", "*")
	if r.Method != http.MethodOptions {
		h.Set("Access-Control-Expose-Headers", "Content-Disposition, Content-Range, Accept-Ranges, ETag, Retry-After, "+
			"Swarm-Soc-Signature, Swarm-Feed-Index, Swarm-Feed-Resolved-Version, Propolis-Feed-Reference")
		return
	}
	h.Set("Access-Control-Allow-Methods", "GET, HEAD")
	h.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
	h.Set("Access-Control-Max-Age", "3600")
	h.Set("Vary", "Access-Control-Request-Method, Access-Control-Request-Headers")
}
