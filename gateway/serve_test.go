package gateway

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

// A pipeListener connects within the process, so that time can be faked.
type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (*pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

type served struct {
	*Gateway
	t        *testing.T
	listener *pipeListener
	stop     func() // and wait for Serve to return
}

func serve(t *testing.T, opts Options) *served {
	opts.Token = "t"
	g, err := New(teststore.New(), opts)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	s := &served{g, t, &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}, func() { cancel(); serving.Wait() }}
	serving.Go(func() {
		if err := g.Serve(ctx, s.listener); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(s.stop)
	return s
}

// begin sends the head of a request that promises a body of length bytes.
func (s *served) begin(line string, length int) net.Conn {
	client, server := net.Pipe()
	s.listener.conns <- server
	s.t.Cleanup(func() { client.Close() })
	fmt.Fprintf(client, "%s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer t\r\nContent-Length: %d\r\n\r\n", line, length)
	synctest.Wait()
	return client
}

func (s *served) expect(c net.Conn, status int) {
	s.t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(c), nil)
	if err != nil {
		s.t.Fatal(err)
	}
	defer resp.Body.Close()
	if body, _ := io.ReadAll(resp.Body); resp.StatusCode != status {
		s.t.Errorf("got %d %s, want %d", resp.StatusCode, body, status)
	}
}

func TestPastTheLimitRefusalsAreImmediate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := serve(t, Options{MaxConcurrent: 1, MaxUploadSize: 100}), time.Now()
		s.expect(s.begin("POST /bytes", 101), 413)
		stalled := s.begin("POST /bytes", 1)
		s.expect(s.begin("POST /bytes", 1), 503)
		s.expect(s.begin("GET /health", 0), 200)
		if time.Since(start) > 0 {
			t.Errorf("they took %v", time.Since(start))
		}
		s.expect(stalled, 408)
		if time.Since(start) != DefaultIdleTimeout {
			t.Errorf("a stalled upload lasted %v", time.Since(start))
		}
		s.expect(s.begin("POST /bytes", 0), 201)
	})
}

func TestASlowClientIsServedAndAStalledOneDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := serve(t, Options{})
		slow := s.begin("POST /bytes", 5)
		for range 5 {
			time.Sleep(DefaultIdleTimeout - time.Second)
			fmt.Fprint(slow, "x")
		}
		s.expect(slow, 201)

		ref, _ := propolis.Put(t.Context(), s.store, strings.NewReader(strings.Repeat("long", 1<<20)))
		s.begin(fmt.Sprint("GET /bytes/", ref), 0)
		held := len(s.slots)
		time.Sleep(DefaultIdleTimeout + time.Second)
		if held != 1 || len(s.slots) != 0 {
			t.Errorf("a download that nobody reads held %d slots, and then %d", held, len(s.slots))
		}
	})
}

func TestShutdownLetsAnUploadFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := serve(t, Options{})
		uploading, stalled := s.begin("POST /bytes", 1), s.begin("POST /bytes", 1)
		go s.stop()
		time.Sleep(10 * time.Second)
		fmt.Fprint(uploading, "x")
		s.expect(uploading, 201)

		start := time.Now()
		if n, _ := io.Copy(io.Discard, stalled); n > 0 || time.Since(start) != 20*time.Second {
			t.Errorf("the stalled one got %d bytes, and ended after %v", n, time.Since(start))
		}
	})
}
