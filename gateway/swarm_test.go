package gateway

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

func TestASiteBehindAFeedIsItsLatestUpdate(t *testing.T) {
	r := newRig(t, Options{})
	ref := testfeed.Manifest(t, r.chunks, "Sequence")
	site := "GET /bzz/" + ref.String() + "/"
	r.expect(404, site+"old", nil)

	old, latest := r.upload("/bzz", tarOf(t, "old"), asTar...), r.upload("/bzz", tarOf(t, "new"), asTar...)
	testfeed.Publish(t, r.chunks, 0, testfeed.Pointer(old))
	if h := r.expect(200, site+"old", nil).header; h.Get("Swarm-Feed-Resolved-Version") != "v1" {
		t.Errorf("the headers are %v", h)
	}

	// The update alone holds the new root.
	update := testfeed.Publish(t, r.chunks, 1, chunk.Chunk{Address: latest.Address(), Data: r.chunks.Raw(latest.Address())})
	r.chunks.Delete(latest.Address())
	got := r.expect(200, site+"new", nil)
	if string(got.body) != "new" || got.header.Get("Swarm-Feed-Index") != "0000000000000001" || got.header.Get("Propolis-Feed-Reference") != latest.String() {
		t.Errorf("got %q with %v", got.body, got.header)
	}
	r.expect(404, site+"old", nil)
	if listing := r.expect(200, "GET /propolis/v1/files/"+ref.String()+"/", nil).body; !bytes.Contains(listing, []byte(`"new"`)) {
		t.Errorf("the listing is %s", listing)
	}

	r.chunks.SetFate(func(addr chunk.Address) (fate teststore.Fate) {
		if addr == update {
			fate.Err = io.ErrUnexpectedEOF
		}
		return fate
	})
	r.expect(503, site+"old", nil)
	r.chunks.SetFate(nil)

	testfeed.Publish(t, r.chunks, 2, testfeed.Pointer(ref))
	r.expect(501, site, nil)
	r.expect(501, "GET /bzz/"+testfeed.Manifest(t, r.chunks, "Epoch").String()+"/", nil)
}

func TestOnlyAnEntryWithNoTypeAtAllIsSniffed(t *testing.T) {
	r := newRig(t, Options{})
	page := []byte("<html><h1>Hello</h1></html>")
	version := keccak.Sum([]byte("mantaray:0.2"))
	header := slices.Concat(make([]byte, 32), version[:31], []byte{chunk.AddressSize})
	var none, forks [32]byte
	forks['a'/8] = 1 << ('a' % 8)
	fork := [32]byte{2, 1, 'a'} // a value without metadata, at the path "a"
	entry := r.upload("/bytes", slices.Concat(header, r.upload("/bytes", page).Bytes(), none[:]))
	untyped := r.upload("/bytes", slices.Concat(header, none[:], forks[:], fork[:], entry.Bytes()))
	if got := r.expect(200, "GET /bzz/"+untyped.String()+"/a", nil); !strings.HasPrefix(got.header.Get("Content-Type"), "text/html") || !bytes.Equal(got.body, page) {
		t.Errorf("got %q as %q", got.body, got.header.Get("Content-Type"))
	}

	empty := r.upload("/bzz", tarOf(t, "<html>"), asTar...)
	if got := r.expect(200, "GET /bzz/"+empty.String()+"/<html>", nil).header.Get("Content-Type"); got != "" {
		t.Errorf("an empty type became %q", got)
	}
}

func TestAnyOriginMayReadEveryAnswerAboutContent(t *testing.T) {
	r := newRig(t, Options{})
	ref, absent := r.upload("/bzz", tarOf(t, "a/b"), asTar...).String(), strings.Repeat("77", 32)
	for line, open := range map[string]bool{
		"GET /bzz/" + ref + "/a/b":    true,
		"GET /bzz/" + ref:             true,
		"GET /bzz/" + ref + "/a":      true,
		"GET /bzz/" + ref + "/a//b":   true,
		"GET /bzz/" + ref + "/absent": true,
		"GET /bzz/swarm.eth/":         true,
		"HEAD /v1/bytes/" + absent:    true,
		"GET /chunks/" + absent:       true,
		"POST /bytes":                 false,
		"POST /soc/a/b":               false,
		"GET /pins":                   false,
		"GET /propolis/v1/catalogue":  false,
	} {
		method, path, _ := strings.Cut(line, " ")
		answer := r.do(line, nil, "Origin: null")
		preflight := r.do("OPTIONS "+path, nil, "Origin: null", "Access-Control-Request-Method: "+method, "Access-Control-Request-Headers: range")
		if (answer.header.Get("Access-Control-Allow-Origin") == "*") != open ||
			(preflight.header.Get("Access-Control-Allow-Origin") == "*" && preflight.header.Get("Access-Control-Allow-Headers") == "range") != open {
			t.Errorf("%s: %d with %v, after a preflight with %v", line, answer.status, answer.header, preflight.header)
		}
	}
	if got := r.expect(400, "GET /bzz/swarm.eth/", nil).body; !bytes.Contains(got, []byte("ENS names are not supported")) {
		t.Errorf("for an ENS name: %s", got)
	}
}
