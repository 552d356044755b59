// Package s3server runs versitygw, a real S3 server, on loopback for a test.
//
// The server is a tool of the module in _versitygw, which keeps its dependencies
// apart from Bee's. The first test to need it builds it.
package s3server

import (
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/propolis-store/propolis/store/s3"
)

const (
	// Bucket is the server's one bucket, which starts empty.
	Bucket = "propolis"

	region = "us-east-1"
)

// A Server is a running versitygw, behind a proxy that counts its requests.
type Server struct {
	// Dir has a file for each object in the bucket.
	Dir string

	t                    testing.TB
	root                 string
	accessKey, secretKey string // its own
	proxy                *httptest.Server
	requests             atomic.Int64
	forbidden            atomic.Pointer[func(*http.Request) bool]
	address              atomic.Pointer[url.URL]
	process              *exec.Cmd
}

var binary = sync.OnceValues(func() (string, error) {
	_, source, _, _ := runtime.Caller(0)
	cmd := exec.Command("go", "tool", "-n", "versitygw")
	cmd.Dir, cmd.Stderr = filepath.Join(filepath.Dir(source), "_versitygw"), os.Stderr
	path, err := cmd.Output()
	return strings.TrimSpace(string(path)), err
})

// Start starts a server that ends with the test.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, root: t.TempDir(), accessKey: rand.Text(), secretKey: rand.Text()}
	s.Dir = filepath.Join(s.root, "buckets", Bucket)
	if err := os.MkdirAll(s.Dir, 0o700); err != nil {
		t.Fatal(err)
	}
	forward := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(s.address.Load())
			r.Out.Host = r.In.Host // which is signed
		},
		// To the client, a dead server must look like one and not like a proxy.
		ErrorHandler: func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) },
		ErrorLog:     log.New(io.Discard, "", 0),
	}
	s.Forbid(nil)
	s.proxy = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		if forbidden := *s.forbidden.Load(); forbidden == nil || !forbidden(r) {
			forward.ServeHTTP(w, r)
			return
		}
		_, _ = io.Copy(io.Discard, r.Body) // or the client may see only a broken connection
		w.WriteHeader(http.StatusForbidden)
		fmt.Fprint(w, "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>")
	}))
	t.Cleanup(func() {
		s.Kill()
		s.proxy.Close()
	})
	s.Restart()
	return s
}

// Options are those of a machine that has not seen the bucket before.
func (s *Server) Options() s3.Options {
	return s3.Options{
		Endpoint: s.proxy.URL, Region: region, AccessKeyID: s.accessKey, SecretAccessKey: s.secretKey, CacheDir: s.t.TempDir(),
	}
}

// Profile returns a section of an AWS config file that reaches the server.
func (s *Server) Profile(name string) string {
	return fmt.Sprintf("[profile %s]\nendpoint_url = %s\nregion = %s\naws_access_key_id = %s\naws_secret_access_key = %s\n",
		name, s.proxy.URL, region, s.accessKey, s.secretKey)
}

// Requests returns the number of requests since the last call.
func (s *Server) Requests() int64 { return s.requests.Swap(0) }

// Forbid refuses the requests that match, as a bucket's policy would. With nil it
// refuses none.
func (s *Server) Forbid(match func(*http.Request) bool) { s.forbidden.Store(&match) }

// Kill ends the server without warning.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Process.Kill()
		_ = s.process.Wait() // reports the kill
		s.process = nil
	}
}

// Restart runs the server afresh, on the same objects and at the same endpoint.
func (s *Server) Restart() {
	s.t.Helper()
	s.Kill()
	if err := s.run(); err != nil {
		s.t.Fatal("versitygw: ", err)
	}
}

func (s *Server) run() error {
	path, err := binary()
	if err != nil {
		return err
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	address := free.Addr().String()
	free.Close()
	// A directory for metadata spares the file system the need for attributes.
	metadata := filepath.Join(s.root, "metadata")
	if err := os.MkdirAll(metadata, 0o700); err != nil {
		return err
	}
	cmd := exec.Command(path, "--port", address, "--access", s.accessKey, "--secret", s.secretKey, "--region", region,
		"--quiet", "--keep-alive", "posix", "--sidecar", metadata, filepath.Dir(s.Dir))
	cmd.Stderr = s.t.Output()
	if err := cmd.Start(); err != nil {
		return err
	}
	s.process = cmd
	s.address.Store(&url.URL{Scheme: "http", Host: address})
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			return conn.Close()
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("it did not start: %w", err)
		}
	}
}
