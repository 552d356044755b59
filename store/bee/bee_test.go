package bee

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

func TestURLs(t *testing.T) {
	for raw, want := range map[string]string{
		"http://localhost:1633":             "http://localhost:1633",
		"localhost:1633/\n":                 "http://localhost:1633",
		"HTTPS://me:secret@gateway.test/v1": "https://gateway.test/v1",
		"http://secret@[::1]:1633":          "http://[::1]:1633",
		"":                                  "",
		"ftp://me:secret@host":              "",
		"http://me:secret@host:port":        "",
		"http://me:12/secret@host":          "",
		"http://me:12#secret@host":          "",
		"http://host?token=secret":          "",
	} {
		s, err := Open(raw, Options{})
		if strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("%q: the error gives the password away: %v", raw, err)
		}
		if (err == nil) != (want != "") || err == nil && s.String() != want {
			t.Errorf("%q: got %v, %v, want %q", raw, s, err, want)
		}
	}
}

func FuzzURL(f *testing.F) {
	f.Add("me", "pa/ss")
	f.Add("a@b", "1?")
	f.Fuzz(func(t *testing.T, user, password string) {
		s, err := Open("http://"+user+":"+password+"@host", Options{})
		if err == nil && s.String() != "http://host" {
			t.Errorf("the store calls itself %q", s)
		}
	})
}

func TestCredentialsAreSentAndNeverPrinted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := newFakeNode()
		node.fault = func(_ http.ResponseWriter, r *http.Request) bool {
			if user, password, _ := r.BasicAuth(); user != "alice" || password != "se/cret" {
				t.Errorf("sent %q and %q", user, password)
			}
			<-r.Context().Done()
			return true
		}
		s, err := Open("http://alice:se%2Fcret@node.test", Options{Batch: testBatch, Transport: node})
		if err != nil {
			t.Fatal(err)
		}
		_, getErr := store.GetChunk(t.Context(), s, leaf(0).Address)
		putErr := s.Put(t.Context(), leaves(1))
		text := fmt.Sprintf("%v %+v %v %v", s, s, getErr, putErr)
		if getErr == nil || putErr == nil || strings.Contains(text, "alice") || strings.Contains(text, "cret") {
			t.Error(text)
		}
	})
}

func TestBatchIdentifiers(t *testing.T) {
	node := newFakeNode()
	s := node.open(t)
	if _, err := Open("node.test", Options{Batch: "abc"}); !errors.Is(err, ErrNoBatch) {
		t.Errorf("a short identifier: %v", err)
	}
	for id, want := range map[string]error{
		"0x" + strings.ToUpper(testBatch): nil,
		"":                                ErrNoBatch,
		strings.Repeat("0", 64):           ErrBatchUnknown,
	} {
		view, err := s.WithBatch(id)
		if err != nil {
			t.Fatal(err)
		}
		if err := view.Put(t.Context(), leaves(1)); !errors.Is(err, want) {
			t.Errorf("batch %q: got %v, want %v", id, err, want)
		}
	}
}

func TestOverlay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, want := newFakeNode(), chunk.Address{1, 2, 3}
		s := node.open(t)
		if _, ok := s.Overlay(t.Context()); ok {
			t.Error("a gateway has an overlay address")
		}

		time.Sleep(freshFor)
		node.fault = func(http.ResponseWriter, *http.Request) bool { time.Sleep(time.Second); return false }
		ended, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		s.Overlay(ended) // must not be remembered as the node's answer

		node.latency = time.Second
		node.fault = func(w http.ResponseWriter, _ *http.Request) bool {
			answer(w, map[string]any{"overlay": want})
			return true
		}
		var callers sync.WaitGroup
		for range 10 {
			callers.Go(func() {
				if got, ok := s.Overlay(t.Context()); !ok || got != want {
					t.Errorf("got %s, %v", got, ok)
				}
			})
		}
		callers.Wait()
		if n := node.count("/addresses"); n != 3 {
			t.Errorf("%d requests, want one for each of the three rounds", n)
		}
	})
}

func TestOnlyReadsFollowRedirects(t *testing.T) {
	c := leaf(0)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, "/moved") {
			http.Redirect(w, r, "/moved", http.StatusTemporaryRedirect)
			return
		}
		if r.Method != http.MethodGet {
			t.Error("an upload followed a redirect")
		}
		_, _ = w.Write(c.Data)
	}))
	defer server.Close()
	s, err := Open(server.URL, Options{Batch: testBatch})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if _, err := store.GetChunk(t.Context(), s, c.Address); err != nil {
		t.Error(err)
	}
	if err := s.Put(t.Context(), []chunk.Chunk{c}); err == nil || !strings.Contains(err.Error(), "redirects") {
		t.Errorf("the upload ended with %v", err)
	}
}
