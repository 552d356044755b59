package gateway

import (
	"archive/tar"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

// A rig is a gateway on loopback, with a client.
type rig struct {
	*Gateway
	t      *testing.T
	chunks *teststore.Store // unless the test brought its own store
	server *httptest.Server
}

func newRig(t *testing.T, opts Options) *rig {
	st := teststore.New()
	r := rigOn(t, st, opts)
	r.chunks = st
	return r
}

func rigOn(t *testing.T, st store.Store, opts Options) *rig {
	t.Helper()
	g, err := New(st, opts)
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{Gateway: g, t: t, server: httptest.NewServer(g)}
	r.server.Client().CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	t.Cleanup(r.server.Close)
	return r
}

type response struct {
	status int
	header http.Header
	body   []byte
	err    error // of reading the body
}

// do sends a request, given as "GET /path", with headers as "Name: value".
func (r *rig) do(line string, body []byte, headers ...string) response {
	r.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	req, err := http.NewRequestWithContext(r.t.Context(), method, r.server.URL+path, bytes.NewReader(body))
	if err != nil {
		r.t.Fatal(err)
	}
	for _, h := range headers {
		name, value, _ := strings.Cut(h, ": ")
		if req.Header.Set(name, value); name == "Host" {
			req.Host = value
		}
	}
	resp, err := r.server.Client().Do(req)
	if err != nil {
		r.t.Fatalf("%s: %v", line, err)
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return response{resp.StatusCode, resp.Header, data, err}
}

// expect is do for a request that must get the status, and a whole body.
func (r *rig) expect(status int, line string, body []byte, headers ...string) response {
	r.t.Helper()
	resp := r.do(line, body, headers...)
	if resp.status != status || resp.err != nil {
		r.t.Fatalf("%.100s %q: got %d (%v) %.300s, want %d", line, headers, resp.status, resp.err, resp.body, status)
	}
	return resp
}

func (r *rig) upload(path string, body []byte, headers ...string) propolis.Reference {
	r.t.Helper()
	return decode[created](r.t, r.expect(http.StatusCreated, "POST "+path, body, headers...)).Reference
}

func decode[T any](t *testing.T, resp response) (value T) {
	t.Helper()
	if err := json.Unmarshal(resp.body, &value); err != nil {
		t.Fatalf("%.200s: %v", resp.body, err)
	}
	return value
}

// leaves returns the addresses of count leaves of an unencrypted file.
func leaves(data []byte, first, count int) (addrs []chunk.Address) {
	for i := first; i < first+count; i++ {
		addr, _ := chunk.Sum(leafOf(data[i*chunk.PayloadSize:][:chunk.PayloadSize]))
		addrs = append(addrs, addr)
	}
	return addrs
}

func leafOf(payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint64(nil, uint64(len(payload))), payload...)
}

var asTar = []string{"Content-Type: application/x-tar", "Swarm-Collection: true"}

// tarOf returns an archive in which each file holds its own path.
func tarOf(t *testing.T, paths ...string) []byte {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, path := range paths {
		if err := w.WriteHeader(&tar.Header{Name: path, Size: int64(len(path))}); err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(w, path); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return archive.Bytes()
}
