package s3

import (
	"io"
	"net"
	"net/http"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/minio/minio-go/v7"
)

func TestRetries(t *testing.T) {
	for name, test := range map[string]struct {
		err      error
		attempts int
		within   time.Duration
	}{
		"throttled": {minio.ErrorResponse{StatusCode: http.StatusServiceUnavailable}, 10, 10 * time.Second},
		"broken":    {io.ErrUnexpectedEOF, 5, time.Second},
		"silent":    {&net.OpError{Err: os.ErrDeadlineExceeded}, 2, time.Second},
		"forbidden": {minio.ErrorResponse{StatusCode: http.StatusForbidden}, 1, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			var r retrier
			attempts := func() (n int) {
				_ = r.do(t.Context(), func() error { n++; return test.err })
				return n
			}
			start := time.Now()
			if n, took := attempts(), time.Since(start); n != test.attempts || took > test.within || took < time.Duration(n-1)*firstPause/2 {
				t.Errorf("%s: %d attempts in %v", name, n, took)
			}
			if n := attempts(); n != 1 {
				t.Errorf("%s: %d attempts right after giving up", name, n)
			}
			time.Sleep(downFor)
			if n := attempts(); n != test.attempts {
				t.Errorf("%s: %d attempts later on", name, n)
			}
		})
	}
}

func TestOnlyAStalledConnectionTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const sends = 5
		ours, theirs := net.Pipe()
		go func() {
			for range sends {
				time.Sleep(stallTimeout - time.Second)
				_, _ = theirs.Write([]byte{1})
			}
		}()
		if data, err := io.ReadAll(watchedConn{ours}); len(data) != sends || !os.IsTimeout(err) {
			t.Errorf("%d bytes, %v", len(data), err)
		}
	})
}
