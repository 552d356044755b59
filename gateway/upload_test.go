package gateway

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/storetest"
)

func TestUploadsHaveTheLibrarysReferences(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("up", 50_000)
	for header, level := range map[string]propolis.Level{"": propolis.Medium, "0": propolis.None, "4": propolis.Paranoid} {
		want, _ := propolis.Put(t.Context(), store.Discard, bytes.NewReader(data), propolis.WithLevel(level))
		if got := r.upload("/bytes", data, "Swarm-Redundancy-Level: "+header); got != want {
			t.Errorf("level %q: %v, want %v", header, got, want)
		}
	}
}

func TestMultipart(t *testing.T) {
	r := newRig(t, Options{})
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, _ := form.CreateFormFile("field", "ignored/one.txt")
	fmt.Fprint(file, "1")
	if err := errors.Join(form.WriteField("dir/two.txt", "2"), form.Close()); err != nil {
		t.Fatal(err)
	}
	contentType := "Content-Type: " + form.FormDataContentType()
	ref := r.upload("/bzz", body.Bytes(), contentType)
	for path, want := range map[string]string{"one.txt": "1", "dir/two.txt": "2"} {
		if got := r.expect(200, fmt.Sprint("GET /bzz/", ref, "/", path), nil).body; string(got) != want {
			t.Errorf("%s: %q", path, got)
		}
	}
	for _, cut := range []int{4, 70} {
		r.expect(400, "POST /bzz", body.Bytes()[:body.Len()-cut], contentType)
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	r, ref := newRig(t, Options{MaxUploadSize: 10_000, MaxEntries: 2}), strings.Repeat("12", 32)
	var linked bytes.Buffer
	if err := tar.NewWriter(&linked).WriteHeader(&tar.Header{Name: "twin", Typeflag: tar.TypeLink}); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		line    string
		body    []byte
		headers []string
		status  int
		cause   string
	}{
		{"POST /bytes", nil, []string{"Swarm-Redundancy-Level: 5"}, 400, "Swarm-Redundancy-Level"},
		{"POST /bzz", nil, []string{"Swarm-Redundancy-Level: 255"}, 400, "Swarm-Redundancy-Level"},
		{"POST /bytes", nil, []string{"Swarm-Redundancy-Level: -1"}, 400, "Swarm-Redundancy-Level"},
		{"GET /bytes/" + ref, nil, []string{"Swarm-Redundancy-Level: x"}, 400, "Swarm-Redundancy-Level"},
		{"GET /bytes/" + ref, nil, []string{"Swarm-Redundancy-Strategy: 9"}, 400, "Swarm-Redundancy-Strategy"},
		{"GET /bytes/" + ref, nil, []string{"Swarm-Chunk-Retrieval-Timeout: soon"}, 400, "Swarm-Chunk-Retrieval-Timeout"},
		{"POST /bytes", nil, []string{"Swarm-Encrypt: yes"}, 400, "Swarm-Encrypt"},
		{"POST /bytes", nil, []string{"Swarm-Postage-Batch-Id: 12"}, 400, "Swarm-Postage-Batch-Id"},
		{"POST /bytes", nil, []string{"Swarm-Tag: 77"}, 404, "no tag 77"},
		{"GET /bzz/swarm.eth/", nil, nil, 400, "reference"},
		{"POST /bzz?name=/x", nil, nil, 400, "slash"},
		{"POST /bzz", nil, []string{"Swarm-Collection: true"}, 400, "x-tar"},
		{"POST /bzz", nil, asTar, 400, "at least one file"},
		{"POST /bzz", tarOf(t, "long name")[:515], asTar, 400, "cannot be read"},
		{"POST /bzz", linked.Bytes(), asTar, 400, "hard link"},
		{"POST /bzz", tarOf(t, "a", "b", "c"), asTar, 413, "2 entries"},
		{"POST /bytes", make([]byte, 10_001), nil, 413, "10000 bytes"},
		{"POST /chunks", make([]byte, 7), nil, 400, "span"},
		{"POST /chunks", make([]byte, 4150), nil, 400, "single-owner"},
		{"POST /chunks", make([]byte, 4202), nil, 413, "4201"},
		{"POST /bytes", nil, []string{"Swarm-Act: true"}, 501, "access control"},
		{"GET /feeds/a/b", nil, nil, 501, "feeds"},
		{"POST /v1/pss/send/a/b", nil, nil, 501, "messaging"},
		{"POST /stamps/100/20", nil, nil, 501, "postage"},
		{"GET /chunks/stream", nil, nil, 501, "websocket"},
		{"DELETE /bytes/" + ref, nil, nil, 405, "GET"},
		{"GET /nothing", nil, nil, 404, "openapi"},
	} {
		if n := decode[notice](t, r.expect(test.status, test.line, test.body, test.headers...)); n.Code != test.status || !strings.Contains(n.Message, test.cause) {
			t.Errorf("%s %q: %+v", test.line, test.headers, n)
		}
	}
}

// serveDirect calls the handler as a client on loopback, with a body of unknown length.
func serveDirect(ctx context.Context, g *Gateway, method, path string, body io.Reader) *httptest.ResponseRecorder {
	req, w := httptest.NewRequestWithContext(ctx, method, "http://localhost"+path, body), httptest.NewRecorder()
	req.RemoteAddr = "127.0.0.1:1"
	g.ServeHTTP(w, req)
	return w
}

type unflushable struct{ store.Store }

func (unflushable) Flush(context.Context) error { return errors.New("no sync") }

func TestCreatedMeansWholeAndDurable(t *testing.T) {
	r := rigOn(t, unflushable{teststore.New()}, Options{MaxUploadSize: 10_000})
	for _, path := range []string{"/bytes", "/bzz", "/chunks"} {
		r.expect(503, "POST "+path, leafOf([]byte("x")))
		broken := io.MultiReader(strings.NewReader("the first part"), iotest.ErrReader(io.ErrUnexpectedEOF))
		if w := serveDirect(t.Context(), r.Gateway, post, path, broken); w.Code != 400 {
			t.Errorf("%s, broken off: %d", path, w.Code)
		}
		if w := serveDirect(t.Context(), r.Gateway, post, path, iotest.HalfReader(bytes.NewReader(make([]byte, 10_001)))); w.Code != 413 {
			t.Errorf("%s, too long: %d", path, w.Code)
		}
	}
}

func TestLongSmallAndAbortedUploadsLeaveAFlatHeap(t *testing.T) {
	g, _ := New(store.Discard, Options{Level: new(propolis.None)})
	heapAfter := func(uploads int) int64 {
		for i := range uploads {
			body, want := io.Reader(strings.NewReader(fmt.Sprint(i))), 201
			if i%2 == 1 {
				body, want = io.MultiReader(body, iotest.ErrReader(io.ErrUnexpectedEOF)), 400
			}
			if w := serveDirect(t.Context(), g, post, []string{"/bytes", "/bzz"}[i/2%2], body); w.Code != want {
				t.Fatalf("upload %d: %d", i, w.Code)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // pools take two
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	// A short run finds only larger leaks, as the allowance for noise is the same.
	if before, after := heapAfter(100), heapAfter(long.Rounds(1000, 10_000)); after-before > 10_000*32 {
		t.Errorf("the heap grew from %d to %d bytes", before, after)
	}
}

func TestSingleOwnerChunks(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("soc", 9000)
	root := chunk.Chunk{Address: r.upload("/bytes", data).Address()}
	root.Data = r.chunks.Raw(root.Address)
	r.chunks.Delete(root.Address)
	signed := chunk.Sign([32]byte{31: 7}, [32]byte{1}, root)
	owner, _ := signed.Owner()
	path := fmt.Sprintf("/soc/%x/%x", owner, signed.ID)

	r.expect(404, "GET "+path, nil)
	r.expect(400, "POST "+path, root.Data)
	r.expect(401, fmt.Sprintf("POST %s?sig=%x", path, signed.Signature), leafOf([]byte("other")))
	ref := r.upload(fmt.Sprintf("%s?sig=%x", path, signed.Signature), root.Data)
	if got := r.expect(200, fmt.Sprint("GET /chunks/", ref), nil); !bytes.Equal(got.body, signed.Bytes()) {
		t.Error("/chunks does not give it whole")
	}
	if got := r.expect(200, "GET "+path, nil); !bytes.Equal(got.body, data) || got.header.Get("Swarm-Soc-Signature") != hex.EncodeToString(signed.Signature[:]) {
		t.Errorf("%d bytes with %v", len(got.body), got.header)
	}
	if got := r.expect(200, "GET "+path, nil, "Swarm-Only-Root-Chunk: true"); !bytes.Equal(got.body, root.Data) {
		t.Error("not the root chunk")
	}
	r.chunks.Corrupt(t, ref.Address())
	r.expect(404, fmt.Sprint("GET /chunks/", ref), nil)
}

func TestTagsCountAnUpload(t *testing.T) {
	r := newRig(t, Options{})
	uid := decode[tagState](t, r.expect(201, "POST /tags", nil)).UID
	r.upload("/bytes", testgen.Stream("tag", 50_000), fmt.Sprint("Swarm-Tag: ", uid))
	path := fmt.Sprint(" /tags/", uid)
	if s := decode[tagState](t, r.expect(200, "GET"+path, nil)); s.Split != int64(len(r.chunks.Addresses())) || s.Synced != s.Split {
		t.Errorf("%+v", s)
	}
	r.expect(204, "DELETE"+path, nil)
	r.expect(404, "GET"+path, nil)
}

func beeStore(t *testing.T, url, batch string) *bee.Store {
	st, err := bee.Open(url, bee.Options{Batch: batch})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { st.Close() })
	return st
}

func TestABeeStoreCanUseTheGateway(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return beeStore(t, newRig(t, Options{}).server.URL, placeholderBatch) })
}

func TestTheBatchIsPassedOnToABeeStore(t *testing.T) {
	batch, node := strings.Repeat("ab", 32), newRig(t, Options{})
	strict := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == post && r.Header.Get("Swarm-Postage-Batch-Id") != batch {
			http.Error(w, `{"message":"batch is overissued"}`, http.StatusPaymentRequired)
			return
		}
		node.ServeHTTP(w, r)
	}))
	defer strict.Close()
	r := rigOn(t, beeStore(t, strict.URL, ""), Options{})
	r.expect(400, "POST /bytes", []byte("x"))
	r.expect(402, "POST /bytes", []byte("x"), "Swarm-Postage-Batch-Id: "+strings.Repeat("cd", 32))
	node.expect(200, fmt.Sprint("GET /bytes/", r.upload("/bytes", []byte("x"), "Swarm-Postage-Batch-Id: "+batch)), nil)
	if s := decode[stamp](t, r.expect(200, "GET /stamps/"+batch, nil)); s.BatchID != batch {
		t.Errorf("%+v", s)
	}
}
