package s3

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/minio/minio-go/v7"
)

func TestRetries(t *testing.T) {
	for name, test := range map[string]struct {
		err         error
		least, most time.Duration // spent on a service that has answered before
	}{
		"throttled":     {minio.ErrorResponse{StatusCode: http.StatusServiceUnavailable}, outage, outage + 2*longestPause},
		"refused":       {&net.OpError{Err: syscall.ECONNREFUSED}, outage, outage + 2*longestPause},
		"proxy is down": {foreignError{status: http.StatusBadGateway}, outage, outage + 2*longestPause},
		"silent":        {&net.OpError{Err: os.ErrDeadlineExceeded}, firstPause / 2, firstPause},
		"forbidden":     {minio.ErrorResponse{StatusCode: http.StatusForbidden}, 0, 0},
		"not S3":        {foreignError{status: http.StatusNotFound}, 0, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := retrier{outage: outage}
			spent := func(v verb, err error) time.Duration {
				start := time.Now()
				if got := r.do(t.Context(), v, func() error { return err }); !errors.Is(got, err) {
					t.Errorf("%s: the error is %v", name, got)
				}
				return time.Since(start)
			}
			if took := spent(writing, test.err); took > outage/3 {
				t.Errorf("%s: %v on a service that has never answered", name, took)
			}
			spent(listing, nil)
			if took := spent(writing, test.err); took != 0 {
				t.Errorf("%s: %v right after giving up", name, took)
			}
			time.Sleep(downFor)
			if took := spent(writing, test.err); took < test.least || took > test.most {
				t.Errorf("%s: %v later on", name, took)
			}
		})
	}
}

func TestARestartIsRiddenOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := retrier{outage: outage}
		for _, down := range []time.Duration{7 * time.Second, 29 * time.Second} {
			back := time.Now().Add(down)
			err := r.do(t.Context(), writing, func() error {
				if time.Now().Before(back) {
					return &net.OpError{Err: syscall.ECONNREFUSED}
				}
				return nil
			})
			if err != nil {
				t.Errorf("down for %v: %v", down, err)
			}
		}
	})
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
		if data, err := io.ReadAll(&watchedConn{Conn: ours}); len(data) != sends || !os.IsTimeout(err) {
			t.Errorf("%d bytes, %v", len(data), err)
		}
	})
}

func TestTheWaitForAReplyGrowsWithTheBytesSent(t *testing.T) {
	const rate = 32 << 10 // at which buffers that took everything at once empty
	for sent, test := range map[int]struct {
		reply   time.Duration
		timeout bool
	}{
		4 << 20:  {4 << 20 / rate * time.Second, false},
		1 << 10:  {stallTimeout + time.Second, true},
		16 << 20: {longestDrain + stallTimeout + time.Second, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			conn, result := &watchedConn{Conn: ours}, make(chan error, 1)
			go func() { // as net/http does, from before the request is sent
				_, err := conn.Read(make([]byte, 1))
				result <- errors.Join(err, ours.Close())
			}()
			go func() { _, _ = conn.Write(make([]byte, sent)) }()
			_, _ = io.CopyN(io.Discard, theirs, int64(sent))
			time.Sleep(test.reply)
			_, _ = theirs.Write([]byte{1})
			if err := <-result; errors.Is(err, os.ErrDeadlineExceeded) != test.timeout {
				t.Errorf("a reply %v after %d bytes: %v", test.reply, sent, err)
			}
		})
	}
}
