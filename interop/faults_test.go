package interop

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/memory"
)

// A fault answers a request in place of the node, which it may consult.
type fault func(w http.ResponseWriter, r *http.Request, node http.Handler)

func refusal(code int) fault { return refusalSaying(code, http.StatusText(code)) }

func refusalSaying(code int, message string) fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.WriteHeader(code)
		fmt.Fprintf(w, `{"code":%d,"message":%q}`, code, message)
	}
}

func stall(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
	_, _ = io.Copy(io.Discard, r.Body) // or the server would not notice the client leave
	<-r.Context().Done()
}

// cutOff lets the node do the work, and drops the connection in mid-reply.
func cutOff(w http.ResponseWriter, r *http.Request, node http.Handler) {
	reply := httptest.NewRecorder()
	node.ServeHTTP(reply, r)
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Next(reply.Body.Len() / 2))
	_ = http.NewResponseController(w).Flush()
	panic(http.ErrAbortHandler)
}

// garble flips a bit of a chunk on its way to the node or from it.
func garble(w http.ResponseWriter, r *http.Request, node http.Handler) {
	if body, _ := io.ReadAll(r.Body); len(body) > 0 {
		body[len(body)-1] ^= 1
		r.Body = io.NopCloser(bytes.NewReader(body))
		node.ServeHTTP(w, r)
		return
	}
	reply := httptest.NewRecorder()
	node.ServeHTTP(reply, r)
	body := reply.Body.Bytes()
	if reply.Code == http.StatusOK {
		body[len(body)-1] ^= 1
	}
	w.WriteHeader(reply.Code)
	_, _ = w.Write(body)
}

func webPage(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	fmt.Fprint(w, "<html>Please sign in</html>")
}

// A proxy stands between a store and a node, and spoils requests for chunks.
type proxy struct {
	node    *beenode.Node
	store   *bee.Store
	uploads atomic.Int64 // of chunks
	spoilt  atomic.Int64
}

// startProxy applies f to each request that strikes picks by its chunk.
func startProxy(t *testing.T, f fault, strikes func(chunk.Address) bool) *proxy {
	p := &proxy{node: beenode.Start(t)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/chunks") {
			if r.Method == http.MethodPost {
				p.uploads.Add(1)
			}
			if strikes(chunkOf(r)) {
				p.spoilt.Add(1)
				f(w, r, p.node.Handler)
				return
			}
		}
		p.node.Handler.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	p.store = openBee(t, server.URL, bee.Options{Batch: beenode.Batch, Timeout: 2 * time.Second})
	return p
}

// chunkOf returns the address that r is about, or zeros for a replica's upload.
func chunkOf(r *http.Request) chunk.Address {
	if r.Method == http.MethodGet {
		addr, _ := chunk.ParseAddress(strings.TrimPrefix(r.URL.Path, "/chunks/"))
		return addr
	}
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	addr, _ := chunk.Sum(body)
	return addr
}

func always(chunk.Address) bool { return true }

// aFew picks about one chunk in thirty.
func aFew(addr chunk.Address) bool { return addr[0] < 8 }

// aFewOnce picks those only the first time.
func aFewOnce() func(chunk.Address) bool {
	var seen sync.Map
	return func(addr chunk.Address) bool {
		_, again := seen.LoadOrStore(addr, true)
		return aFew(addr) && !again
	}
}

// sideBySide runs a subtest for every case at once. They spend their time in
// the store's pauses, so t.Parallel, which goes by the cores, would be slow.
func sideBySide[T any](t *testing.T, cases map[string]T, test func(*testing.T, T)) {
	t.Parallel()
	var subtests sync.WaitGroup
	for name, c := range cases {
		subtests.Go(func() { t.Run(name, func(t *testing.T) { test(t, c) }) })
	}
	subtests.Wait()
}

var (
	passingFaults = map[string]fault{"500": refusal(500), "503": refusal(503), "stall": stall, "cut off": cutOff}
	strong        = scheme{level: propolis.Strong}
)

func TestOnlyTheUploadsThatFailedAreRetried(t *testing.T) {
	sideBySide(t, passingFaults, func(t *testing.T, f fault) {
		p, data, want := startProxy(t, f, aFewOnce()), noise(100*leaf), memory.New()
		wePut(t, p.store, data, strong)
		beePuts(t, want, data, strong)
		wantSameAddresses(t, p.node.Chunks.Store, want)
		if chunks := int64(len(want.Addresses())); p.spoilt.Load() == 0 || p.uploads.Load() != chunks+p.spoilt.Load() {
			t.Errorf("%d uploads for %d chunks and %d failures", p.uploads.Load(), chunks, p.spoilt.Load())
		}
	})
}

func TestLastingFaultsEndAnUploadWithTheirCause(t *testing.T) {
	type outcome struct {
		fault fault
		is    error
		says  string
	}
	sideBySide(t, map[string]outcome{
		"402":        {refusal(402), bee.ErrBatchFull, "dilute"},
		"404":        {refusalSaying(404, "batch with id not found"), bee.ErrBatchUnknown, "GET /stamps"},
		"no route":   {refusal(404), nil, "check that the URL"},
		"422":        {refusal(422), bee.ErrBatchUnusable, "ten blocks"},
		"500":        {refusal(500), nil, "after 7 attempts: the node answered 500"},
		"503":        {refusal(503), nil, "may still be starting"},
		"stall":      {stall, nil, "no complete reply in time"},
		"cut off":    {cutOff, nil, "the connection failed"},
		"garbled":    {garble, nil, "alters uploads"},
		"a web page": {webPage, nil, "check that the URL"},
	}, func(t *testing.T, want outcome) {
		p := startProxy(t, want.fault, always)
		ref, err := propolis.Put(t.Context(), p.store, bytes.NewReader(noise(100)), propolis.WithLevel(propolis.None))
		if !ref.IsZero() || !strings.Contains(fmt.Sprint(err), want.says) || want.is != nil && !errors.Is(err, want.is) {
			t.Errorf("got %v; want %v and %q", err, want.is, want.says)
		}
		if want.is != nil && p.uploads.Load() != 1 {
			t.Errorf("a refusal was tried %d times", p.uploads.Load())
		}
	})
}

// At level none there is no parity to fall back on.
func TestAReadRetriesPassingFaults(t *testing.T) {
	sideBySide(t, passingFaults, func(t *testing.T, f fault) {
		p, data := startProxy(t, f, aFewOnce()), noise(100*leaf)
		weRead(t, p.store, beePuts(t, p.node.Chunks.Store, data, scheme{}), data)
		if p.spoilt.Load() == 0 {
			t.Error("no request was spoilt")
		}
	})
}

// A verdict is what a check makes of a fault that lasts.
type verdict struct {
	fault fault
	count func(propolis.Report) int64
	// definite says that the fault is an answer about the chunk.
	definite bool
}

var verdicts = func() map[string]verdict {
	unreachable := func(r propolis.Report) int64 { return r.Unreachable }
	all := map[string]verdict{
		"404":        {refusalSaying(404, "chunk not found"), func(r propolis.Report) int64 { return r.Missing }, true},
		"no route":   {refusal(404), unreachable, false},
		"garbled":    {garble, func(r propolis.Report) int64 { return r.Corrupt }, true},
		"a web page": {webPage, unreachable, false},
	}
	for name, f := range passingFaults {
		all[name] = verdict{f, unreachable, false}
	}
	return all
}()

func TestLastingFaultsOnAFewChunksAreReadAroundAndCounted(t *testing.T) {
	sideBySide(t, verdicts, func(t *testing.T, v verdict) {
		p, data := startProxy(t, v.fault, aFew), noise(100*leaf)
		ref := beePuts(t, p.node.Chunks.Store, data, strong)
		weRead(t, p.store, ref, data)

		var want int64
		for _, addr := range p.node.Chunks.Store.Addresses() {
			if aFew(addr) {
				want++
			}
		}
		report, err := propolis.Check(t.Context(), p.store, ref)
		if err != nil || want == 0 || v.count(report) != want || report.Missing+report.Corrupt+report.Unreachable != want {
			t.Errorf("with %d chunks struck, a check says %+v, %v", want, report, err)
		}
	})
}

func TestANodeThatCannotBeAskedIsNotReportedAsLoss(t *testing.T) {
	sideBySide(t, verdicts, func(t *testing.T, v verdict) {
		p := startProxy(t, v.fault, always)
		ref := beePuts(t, p.node.Chunks.Store, noise(3*leaf), strong)
		var reading sync.WaitGroup
		defer reading.Wait()
		reading.Go(func() {
			if got, err := readAll(t, p.store, ref); err == nil || len(got) > 0 || errors.Is(err, propolis.ErrLost) != v.definite {
				t.Errorf("read %d bytes, %v", len(got), err)
			}
		})
		want := propolis.Unknown
		if v.definite {
			want = propolis.Lost
		}
		if report, err := propolis.Check(t.Context(), p.store, ref); err != nil || report.Status != want {
			t.Errorf("a check says %+v, %v; want %v", report, err, want)
		}
	})
}
