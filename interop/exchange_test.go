package interop

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/interop/internal/beenode"
)

const batchHeader = "Swarm-Postage-Batch-Id"

// A request can be sent to several servers.
type request struct {
	method, route string
	body          []byte
	// header has names and values in turn. An empty value removes the name.
	header []string
}

func (r request) String() string {
	return fmt.Sprintf("%s %s %q with %d bytes", r.method, r.route, r.header, len(r.body))
}

func get(route string, header ...string) request { return request{http.MethodGet, route, nil, header} }

func post(route string, body []byte, header ...string) request {
	return request{http.MethodPost, route, body, header}
}

func bare(method, route string) request { return request{method: method, route: route} }

// An answer is the part of a response that two servers should agree on.
type answer struct {
	status int
	header string
	body   string
	// cut says that the body ended short of its length.
	cut bool
	// reference is that of an upload.
	reference string
}

func (a answer) String() string {
	return fmt.Sprintf("%d, %s%d bytes %.100q, cut %v", a.status, a.header, len(a.body), a.body, a.cut)
}

// send sends r with a batch, and follows no redirect. Of an error it keeps only
// the status, and of a JSON body only the meaning.
func send(t *testing.T, url string, r request) answer {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), r.method, url+r.route, bytes.NewReader(r.body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set(batchHeader, beenode.Batch)
	req.Header.Set("Accept-Encoding", "identity")
	for i := 0; i < len(r.header); i += 2 {
		if req.Header.Del(r.header[i]); r.header[i+1] != "" {
			req.Header.Set(r.header[i], r.header[i+1])
		}
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		t.Fatalf("%v: %v", r, err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	a := answer{status: resp.StatusCode, cut: err != nil}

	names := []string{"Content-Type", "Content-Length", "Content-Range", "Content-Disposition", "Accept-Ranges", "ETag", "Swarm-Soc-Signature"}
	var doc map[string]any
	switch {
	case a.status >= http.StatusBadRequest:
		return a
	case a.status == http.StatusPermanentRedirect:
		names, body = []string{"Location"}, nil
	case strings.HasPrefix(resp.Header.Get("Content-Type"), "application/json;") && json.Unmarshal(body, &doc) == nil:
		names, body = []string{"Content-Type", "ETag"}, fmt.Append(nil, doc)
		a.reference, _ = doc["reference"].(string)
	}
	for _, name := range names {
		if value := resp.Header.Get(name); value != "" {
			a.header += name + ": " + value + ", "
		}
	}
	a.body = string(body)
	return a
}
