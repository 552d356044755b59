package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

func TestHeadHasTheHeadersOfGet(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("head", 600_000)
	for _, encrypt := range []string{"Swarm-Encrypt: false", "Swarm-Encrypt: true"} {
		for _, path := range []string{
			fmt.Sprint("/bytes/", r.upload("/bytes", data, encrypt, "Swarm-Redundancy-Level: 3")),
			fmt.Sprint("/v1/bzz/", r.upload("/v1/bzz?name=a.bin", data, encrypt), "/"),
		} {
			got, head := r.expect(http.StatusOK, "GET "+path, nil), r.expect(http.StatusOK, "HEAD "+path, nil)
			got.header.Del("Date")
			head.header.Del("Date")
			if !bytes.Equal(got.body, data) || !reflect.DeepEqual(got.header, head.header) || head.header.Get("Content-Length") != "600000" {
				t.Errorf("GET has %d bytes and %v, and HEAD %v", len(got.body), got.header, head.header)
			}
			r.expect(http.StatusNotModified, "GET "+path, nil, "If-None-Match: "+got.header.Get("ETag"))
			r.expect(http.StatusOK, "GET "+path, nil, "Range: bytes=1-2", `If-Range: "other"`)
		}
	}
}

func TestRanges(t *testing.T) {
	r := newRig(t, Options{})
	get := fmt.Sprint("GET /bytes/", r.upload("/bytes", []byte("0123456")))
	for _, test := range []struct {
		ranges       string
		status       int
		contentRange string
		body         string
	}{
		{"bytes=1-3", 206, "bytes 1-3/7", "123"},
		{"bytes=-1", 206, "bytes 6-6/7", "6"},
		{"bytes=6-", 206, "bytes 6-6/7", "6"},
		{"Bytes=5-99", 206, "bytes 5-6/7", "56"},
		{"bytes=7-", 416, "bytes */7", ""},
		{"bytes=-0", 416, "bytes */7", ""},
		{"lines=1-2", 200, "", "0123456"},
	} {
		resp := r.expect(test.status, get, nil, "Range: "+test.ranges)
		if resp.header.Get("Content-Range") != test.contentRange || (test.body != "" && string(resp.body) != test.body) {
			t.Errorf("%s: %q with %v", test.ranges, resp.body, resp.header)
		}
	}
	if both := r.expect(206, get, nil, "Range: bytes=0-1,4-5").body; !bytes.Contains(both, []byte("\n01\r")) || !bytes.Contains(both, []byte("\n45\r")) {
		t.Errorf("two ranges: %q", both)
	}
}

func TestLossIsRebuiltOrShows(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("loss", 1_200_000)
	get := fmt.Sprint("GET /bytes/", r.upload("/bytes", data))
	r.chunks.Delete(leaves(data, 150, 9)...)
	if resp := r.expect(206, get, nil, "Range: bytes=610000-700000"); !bytes.Equal(resp.body, data[610000:700001]) {
		t.Error("wrong bytes across lost chunks")
	}
	r.expect(500, get, nil, "Range: bytes=614400-", "Swarm-Redundancy-Strategy: 1", "Swarm-Redundancy-Fallback-Mode: false", "Swarm-Chunk-Retrieval-Timeout: 5000")

	r.chunks.Delete(leaves(data, 159, 1)...)
	for _, ranges := range []string{"", "bytes=1000-", "bytes=0-9,600000-700000"} {
		if resp := r.do(get, nil, "Range: "+ranges); resp.err == nil {
			t.Errorf("range %q: status %d and %d bytes, with no error", ranges, resp.status, len(resp.body))
		}
	}
	if resp := r.expect(500, get, nil, "Range: bytes=614400-"); !strings.Contains(decode[notice](t, resp).Message, "bytes 614400-655359") {
		t.Errorf("a loss at the start: %s", resp.body)
	}
	r.expect(404, "GET /bytes/"+strings.Repeat("12", 32), nil)
}

func TestAStoresFailureIsNotAbsenceAndStaysPrivate(t *testing.T) {
	r := newRig(t, Options{Token: "secret"})
	r.chunks.SetFate(func(chunk.Address) teststore.Fate { return teststore.Fate{Err: errors.New("/mnt/disk failed")} })
	for _, route := range []string{"bytes", "chunks", "stewardship"} {
		if resp := r.expect(503, "GET /"+route+"/"+strings.Repeat("12", 32), nil); bytes.Contains(resp.body, []byte("/mnt")) {
			t.Errorf("%s", resp.body)
		}
	}
}

func TestSitePaths(t *testing.T) {
	r := newRig(t, Options{})
	archive := tarOf(t, "./index.html", "404.html", "docs/index.html", "docs/a b.txt", "bare/file")
	site := fmt.Sprint("/bzz/", r.upload("/bzz", archive, append(asTar, "Swarm-Index-Document: index.html", "Swarm-Error-Document: 404.html")...))
	for path, want := range map[string]string{
		"/": "./index.html", "/docs/": "docs/index.html", "/docs/a%20b.txt": "docs/a b.txt",
		"/nothing": "404.html", "/bare/": "404.html", "/doc": "404.html", "/bare/index.html": "404.html",
	} {
		if resp := r.expect(200, "GET "+site+path, nil); string(resp.body) != want {
			t.Errorf("%s: %q, want %q", path, resp.body, want)
		}
	}
	for _, path := range []string{"", "/docs"} {
		if to := r.expect(308, "GET "+site+path+"?q=1", nil).header.Get("Location"); to != site+path+"/?q=1" {
			t.Errorf("%s redirects to %s", path, to)
		}
	}

	plain := fmt.Sprint("GET /bzz/", r.upload("/bzz", archive, asTar...))
	r.expect(404, plain+"/", nil)
	r.expect(404, plain+"/nothing", nil)
	r.expect(404, fmt.Sprint("GET /bzz/", r.upload("/bytes", []byte("no manifest")), "/"), nil)
}

func TestTheErrorDocumentHidesNoLoss(t *testing.T) {
	r := newRig(t, Options{})
	site := r.upload("/bzz", tarOf(t, "404.html", "page"), append(asTar, "Swarm-Error-Document: 404.html", "Swarm-Redundancy-Level: 0")...)
	addr, _ := chunk.Sum(leafOf([]byte("page")))
	r.chunks.Delete(addr)
	r.expect(404, fmt.Sprint("GET /bzz/", site, "/page"), nil)
}

func TestANameStaysText(t *testing.T) {
	r := newRig(t, Options{})
	for name, want := range map[string]string{
		"plain.txt": "plain.txt", "dir/日本語 é.txt": "日本語 é.txt", `a"; b=\c`: `a"; b=\c`, "a\r\nSet-Cookie: x\x00": "aSet-Cookie: x",
	} {
		resp := r.expect(200, fmt.Sprint("GET /bzz/", r.upload("/bzz?name="+url.QueryEscape(name), []byte("<html>")), "/"), nil)
		_, params, err := mime.ParseMediaType(resp.header.Get("Content-Disposition"))
		if params["filename"] != want || resp.header.Get("Set-Cookie") != "" || !strings.HasPrefix(resp.header.Get("Content-Type"), "text/html") {
			t.Errorf("%q: %v (%v)", name, resp.header, err)
		}
		if policy := resp.header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "sandbox") || strings.Contains(policy, "same-origin") {
			t.Errorf("served under %q", policy)
		}
	}
}
