package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/pack"
	"github.com/propolis-store/propolis/store/storetest"
)

func TestContract(t *testing.T) {
	t.Parallel()
	storetest.Run(t, func(t *testing.T) store.Store { return openSmall(t, newFake(t).options(t)) })
}

func TestBucketIsADirectoryOfPacks(t *testing.T) {
	t.Parallel()
	f, chunks, dir := newFake(t), packtest.Chunks("copied", 200, 4104), t.TempDir()
	s := openSmall(t, f.options(t))
	packtest.Save(t, s, chunks)
	s.Close()
	for key, data := range f.objects {
		if err := os.WriteFile(filepath.Join(dir, strings.TrimPrefix(key, "some prefix/")), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	local, err := pack.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer local.Close()
	packtest.Expect(t, local, chunks)
}

func TestLargeFileTakesFewRequests(t *testing.T) {
	t.Parallel()
	const size = 48 << 20 // about a hundred groups
	f := newFake(t)
	ref, err := propolis.Put(t.Context(), open(t, f.options(t)), packtest.Content("large", size))
	if requests, _ := f.count(); err != nil || requests["PUT"] > store.Lanes+2 || requests["GET"] > 0 {
		t.Fatalf("put: %v, %v", requests, err)
	}
	err = packtest.ReadBack(t.Context(), open(t, f.options(t)), ref, "large", size)
	if requests, sent := f.count(); err != nil || requests["GET"] > 5*store.Lanes || sent > size*3/2 {
		t.Errorf("get: %v for %d bytes, %v", requests, sent, err)
	}

	r, err := propolis.Open(t.Context(), open(t, f.options(t)), ref)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	_, err = r.ReadAt(make([]byte, 100), size/2)
	if _, sent := f.count(); err != nil || sent > 4<<20 {
		t.Errorf("a short read fetched %d bytes, %v", sent, err)
	}
}

func TestCacheSavesRequestsAndIsSafeToLose(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("cache", 300, 4104)
	writer := openSmall(t, f.options(t))
	packtest.Save(t, writer, chunks)
	writer.Close()
	o := f.options(t)
	gets := func() int {
		f.count()
		s := open(t, o)
		defer s.Close()
		packtest.Expect(t, s, chunks[:1])
		requests, _ := f.count()
		if requests["PUT"]+requests["DELETE"] > 0 {
			t.Errorf("reading wrote: %v", requests)
		}
		return requests["GET"]
	}
	cold := gets()
	if warm := gets(); cold < 2 || warm != 1 {
		t.Errorf("%d requests with a cold cache and %d with a warm one", cold, warm)
	}
	for name, spoil := range map[string]func(path string) error{
		"deleted":   os.Remove,
		"truncated": func(path string) error { return os.Truncate(path, 10) },
		"zeroed": func(path string) error {
			data, err := os.ReadFile(path)
			return errors.Join(err, os.WriteFile(path, make([]byte, len(data)), 0o600))
		},
	} {
		files, _ := filepath.Glob(filepath.Join(o.CacheDir, "*", "*"))
		for _, path := range files {
			if err := spoil(path); err != nil {
				t.Fatal(err)
			}
		}
		if first, second := gets(), gets(); first != cold || second != 1 {
			t.Errorf("cache %s: %d requests and then %d", name, first, second)
		}
	}

	f.with(func() { clear(f.objects) })
	packtest.Read(t.Context(), open(t, o), chunks[:1])
	if files, _ := filepath.Glob(filepath.Join(o.CacheDir, "*", "*")); len(files) > 0 {
		t.Errorf("the cache keeps %d files of objects that are gone", len(files))
	}
}

func TestWorksWithoutACache(t *testing.T) {
	t.Parallel()
	o, chunks := newFake(t).options(t), packtest.Chunks("no cache", 20, 4104)
	o.CacheDir = filepath.Join(o.CacheDir, "file")
	if err := os.WriteFile(o.CacheDir, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	packtest.Save(t, open(t, o), chunks)
	packtest.Expect(t, open(t, o), chunks)
}

func TestCheckLooksPastTheCache(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("check", 400, 4104)
	o := f.options(t)
	writer := openSmall(t, o)
	packtest.Save(t, writer, chunks)
	writer.Close()
	s := open(t, o)
	packtest.Expect(t, s, chunks)
	f.with(func() {
		for key, data := range f.objects {
			if strings.HasSuffix(key, ".index") {
				data[100] ^= 1
			}
		}
	})
	if len(packtest.Faults(t, s)) == 0 {
		t.Error("the damage was not found")
	}
	packtest.Expect(t, open(t, f.options(t)), chunks)
	packtest.Mend(t, s)
	packtest.Expect(t, s, chunks)
}

func TestReaderSeesAnotherMachinesChunks(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("later", 5, 100)
	reader := open(t, f.options(t))
	if err := packtest.Read(t.Context(), reader, chunks)[0]; !errors.Is(err, store.ErrNotFound) {
		t.Fatal(err)
	}
	packtest.Save(t, open(t, f.options(t)), chunks)
	packtest.Expect(t, reader, chunks)

	f.count()
	for i := range 1000 {
		packtest.Read(t.Context(), reader, packtest.Chunks(fmt.Sprint("absent", i), 1, 8))
	}
	if requests, _ := f.count(); requests["LIST"] > 100 {
		t.Errorf("a thousand misses took %v", requests)
	}
}

// A brokenBody ends a response after a few bytes.
type brokenBody struct{ http.ResponseWriter }

func (b brokenBody) Write(p []byte) (int, error) {
	_, _ = b.ResponseWriter.Write(p[:len(p)/2])
	b.ResponseWriter.(http.Flusher).Flush()
	panic(http.ErrAbortHandler)
}

func TestPassingFailuresAreRetried(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func(*fake, http.ResponseWriter, *http.Request){
		"slow down": func(_ *fake, w http.ResponseWriter, _ *http.Request) {
			refuse(w, http.StatusServiceUnavailable, "SlowDown", "")
		},
		"hang up": func(*fake, http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"break off": func(f *fake, w http.ResponseWriter, r *http.Request) {
			r.Header.Set("Failing", "yes")
			f.ServeHTTP(brokenBody{w}, r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, chunks := newFake(t), packtest.Chunks(name, 10, 4104)
			var count atomic.Int32
			f.intercept = func(w http.ResponseWriter, r *http.Request) bool {
				if r.Header.Get("Failing") != "" || count.Add(1)%2 == 0 {
					return false
				}
				fail(f, w, r)
				return true
			}
			packtest.Save(t, open(t, f.options(t)), chunks)
			packtest.Expect(t, open(t, f.options(t)), chunks)
		})
	}
}

func TestRefusalIsNotRetriedAndShowsNoSecret(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.intercept = func(w http.ResponseWriter, _ *http.Request) bool {
		refuse(w, http.StatusForbidden, "InvalidToken", "bad\n"+testToken+" "+testSecret+"\u009b")
		return true
	}
	o := f.options(t)
	err := open(t, o).Put(t.Context(), packtest.Chunks("refused", 1, 8))
	if requests, _ := f.count(); err == nil || requests["LIST"] != 1 {
		t.Fatalf("%v after %v", err, requests)
	}
	text := fmt.Sprintf("%v %v %+v %#v", err, o, &o, o)
	if !strings.Contains(text, "InvalidToken") || strings.Contains(text, testSecret) || strings.Contains(text, testToken) ||
		strings.ContainsAny(text, "\n\u009b") {
		t.Errorf("the output is %q", text)
	}
}

func expectUnreachable(t *testing.T, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err == nil || errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt) {
			t.Errorf("got %v from a store that could not be asked", err)
		}
	}
}

func TestDeadServerIsNotLoss(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("dead", 6, 100)
	s := open(t, f.options(t))
	packtest.Save(t, s, chunks[:5])
	f.Close()
	expectUnreachable(t, packtest.Read(t.Context(), s, chunks)...)
	_, hasErr := s.Has(t.Context(), packtest.Addresses(chunks))
	_, labelErr := s.Label(t.Context())
	_, checkErr := s.CheckIndex(t.Context())
	expectUnreachable(t, hasErr, labelErr, checkErr)
}

func TestFailingServerIsNotAskedForEachChunk(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("failing", 100, 4104)
	packtest.Save(t, openSmall(t, f.options(t)), chunks)
	s := open(t, f.options(t))
	packtest.Expect(t, s, chunks[:1])
	f.with(func() {
		f.intercept = func(w http.ResponseWriter, _ *http.Request) bool {
			refuse(w, http.StatusForbidden, "AccessDenied", "")
			return true
		}
	})
	f.count()
	expectUnreachable(t, packtest.Read(t.Context(), s, chunks)...)
	if requests, _ := f.count(); requests["GET"] > 3 || requests["LIST"] > 2 {
		t.Errorf("one Get took %v", requests)
	}
}

func TestMissingBucketIsNotAnEmptyStore(t *testing.T) {
	t.Parallel()
	s, err := Open(t.Context(), "s3://other", newFake(t).options(t))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	_, err = s.Label(t.Context())
	expectUnreachable(t, append(packtest.Read(t.Context(), s, packtest.Chunks("none", 1, 8)), err)...)
}

func TestCancelledListingIsNotAnEmptyStore(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("cancelled", 100, 4104)
	packtest.Save(t, openSmall(t, f.options(t)), chunks)
	ctx, cancel := context.WithCancel(t.Context())
	f.with(func() { f.intercept = func(http.ResponseWriter, *http.Request) bool { cancel(); return false } })
	s := open(t, f.options(t))
	expectUnreachable(t, packtest.Read(ctx, s, chunks)...)
	packtest.Expect(t, s, chunks)
}

func TestFailedUploadIsTriedByTheNextFlush(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("upload", 10, 4104)
	f.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut {
			refuse(w, http.StatusInsufficientStorage, "QuotaExceeded", "full")
		}
		return r.Method == http.MethodPut
	}
	s := open(t, f.options(t))
	if err := s.Put(t.Context(), chunks); err != nil {
		t.Fatal(err)
	}
	expectUnreachable(t, s.Flush(t.Context()), s.Flush(t.Context()))
	packtest.Expect(t, s, chunks)
	f.with(func() { f.intercept = nil })
	packtest.Save(t, s, nil)
	packtest.Expect(t, open(t, f.options(t)), chunks)
}

func TestIgnoredRangeIsAnErrorAndNotDamage(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("range", 10, 4104)
	s := open(t, f.options(t))
	packtest.Save(t, s, chunks)
	f.with(func() {
		f.intercept = func(_ http.ResponseWriter, r *http.Request) bool { r.Header.Del("Range"); return false }
	})
	expectUnreachable(t, packtest.Read(t.Context(), s, chunks[3:])...)
}
