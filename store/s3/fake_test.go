package s3

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	testURL    = "s3://bucket/some prefix"
	testSecret = "a-secret-key"
	testToken  = "a-session-token"
	// testOutage is how long the tests' stores wait for a service that fails.
	testOutage = time.Second
)

// A fake is an S3 service with one bucket, and listings of few keys to a page.
type fake struct {
	*httptest.Server

	mu       sync.Mutex
	objects  map[string][]byte
	written  map[string]time.Time
	requests map[string]int // by method, with LIST apart from GET
	sent     int            // bytes of objects asked for
	// intercept may answer a request in the service's place.
	intercept func(w http.ResponseWriter, r *http.Request) bool
}

func newFake(t *testing.T) *fake {
	f := &fake{objects: make(map[string][]byte), written: make(map[string]time.Time), requests: make(map[string]int)}
	f.Server = httptest.NewServer(f)
	t.Cleanup(f.Close)
	return f
}

// options are those of a machine with an empty cache.
func (f *fake) options(t *testing.T) Options {
	return Options{
		Endpoint: f.URL, Region: "test", AccessKeyID: "id", SecretAccessKey: testSecret, SessionToken: testToken,
		CacheDir: t.TempDir(),
	}
}

func open(t *testing.T, o Options) *Store {
	t.Helper()
	return openURL(t, testURL, o)
}

func openURL(t *testing.T, url string, o Options) *Store {
	t.Helper()
	s, err := Open(t.Context(), url, o)
	if err != nil {
		t.Fatal(err)
	}
	s.client.outage = testOutage
	t.Cleanup(func() { s.Close() })
	return s
}

// openSmall opens a store that writes packs of 64 KiB.
func openSmall(t *testing.T, o Options) *Store {
	t.Helper()
	b, err := openBucket(t.Context(), testURL, o)
	if err != nil {
		t.Fatal(err)
	}
	s := newStore(b, 64<<10)
	s.client.outage = testOutage
	t.Cleanup(func() { s.Close() })
	return s
}

func (f *fake) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

// answer has the service leave to reply the requests for which it returns true.
func (f *fake) answer(reply func(w http.ResponseWriter, r *http.Request) bool) {
	f.with(func() { f.intercept = reply })
}

// keys returns the keys of the objects that end with suffix.
func (f *fake) keys(suffix string) (keys []string) {
	f.with(func() { keys = slices.Sorted(maps.Keys(f.objects)) })
	return slices.DeleteFunc(keys, func(key string) bool { return !strings.HasSuffix(key, suffix) })
}

func keyOf(r *http.Request) string { return strings.TrimPrefix(r.URL.Path, "/bucket/") }

// count returns the requests and the bytes since the last call.
func (f *fake) count() (requests map[string]int, sent int) {
	f.with(func() { requests, sent, f.requests, f.sent = f.requests, f.sent, make(map[string]int), 0 })
	return requests, sent
}

func refuse(w http.ResponseWriter, status int, code, message string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
}

func etag(data []byte) string { return fmt.Sprintf(`"%x"`, len(data)) }

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	key, ours := strings.CutPrefix(r.URL.Path, "/bucket/")
	method := r.Method
	if r.URL.Query().Has("list-type") {
		method = "LIST"
	}
	f.mu.Lock()
	f.requests[method]++
	data, exists := f.objects[key]
	intercept := f.intercept
	f.mu.Unlock()

	switch {
	case intercept != nil && intercept(w, r):
	case !ours:
		refuse(w, http.StatusNotFound, "NoSuchBucket", "no such bucket")
	case method == "LIST":
		f.list(w, r)
	case method == http.MethodPut:
		data, err := io.ReadAll(r.Body)
		if sum := md5.Sum(data); err != nil || r.Header.Get("Content-Md5") != base64.StdEncoding.EncodeToString(sum[:]) {
			refuse(w, http.StatusBadRequest, "BadDigest", "bad digest")
			return
		}
		f.with(func() { f.objects[key], f.written[key] = data, time.Now() })
		w.Header().Set("ETag", etag(data))
	case method == http.MethodDelete:
		f.with(func() { delete(f.objects, key) })
		w.WriteHeader(http.StatusNoContent)
	case !exists:
		refuse(w, http.StatusNotFound, "NoSuchKey", "no such key")
	default:
		var first, last int
		_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
		f.with(func() { f.sent += min(last+1, len(data)) - first })
		w.Header().Set("ETag", etag(data))
		w.Header().Set("Content-Type", "application/octet-stream")
		http.ServeContent(w, r, "", time.Unix(1e9, 0), bytes.NewReader(data))
	}
}

func (f *fake) list(w http.ResponseWriter, r *http.Request) {
	const pageSize = 5
	type content struct {
		Key, ETag    string
		Size         int
		LastModified time.Time
	}
	var page struct {
		XMLName               xml.Name `xml:"ListBucketResult"`
		IsTruncated           bool
		NextContinuationToken string
		Contents              []content
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(f.objects)) {
		if !strings.HasPrefix(key, r.FormValue("prefix")) || key <= r.FormValue("continuation-token") {
			continue
		}
		if rest := key[len(r.FormValue("prefix")):]; r.FormValue("delimiter") == "/" && strings.Contains(rest, "/") {
			continue
		}
		if len(page.Contents) == pageSize {
			page.IsTruncated, page.NextContinuationToken = true, page.Contents[pageSize-1].Key
			break
		}
		page.Contents = append(page.Contents, content{key, etag(f.objects[key]), len(f.objects[key]), f.written[key]})
	}
	_ = xml.NewEncoder(w).Encode(page)
}
