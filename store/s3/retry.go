package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
)

const (
	// outage is how long a request is tried again, which rides out a restart. A
	// service that has never answered gets a quarter of it: it is more likely gone.
	outage = 30 * time.Second
	// maxSilences is how many attempts of one request may time out.
	maxSilences = 2

	firstPause, longestPause = 50 * time.Millisecond, 2 * time.Second
	// downFor is how long requests get one attempt each after one has given up,
	// so that a job on a dead service ends promptly.
	downFor = 10 * time.Second
)

// A retrier repeats requests that fail for a passing reason. The client's own
// retries would not cover a response that breaks off.
type retrier struct {
	outage   time.Duration
	answered atomic.Bool
	// gaveUp has a time for each verb: a service may list and yet fail to read.
	gaveUp [len(verbs)]atomic.Pointer[time.Time]
}

// A verb is a kind of request.
type verb int

const (
	listing verb = iota
	reading
	writing
	removing
)

var verbs = [...]string{"list", "read", "write", "remove"}

func (r *retrier) do(ctx context.Context, v verb, attempt func() error) error {
	var failedAt time.Time
	patience, silences := r.patience(v), 0
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := attempt()
		switch {
		case err == nil:
			r.answered.Store(true)
			r.gaveUp[v].Store(nil)
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case !passing(err):
			return err
		case failedAt.IsZero():
			failedAt = time.Now()
		}
		if network, ok := errors.AsType[net.Error](err); ok && network.Timeout() {
			silences++
		}
		if time.Since(failedAt) >= patience || silences == maxSilences {
			r.gaveUp[v].Store(new(time.Now()))
			return err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// patience returns how long a request that begins now may go on failing.
func (r *retrier) patience(v verb) time.Duration {
	switch at := r.gaveUp[v].Load(); {
	case at != nil && time.Since(*at) < downFor:
		return 0
	case !r.answered.Load():
		return r.outage / 4
	}
	return r.outage
}

// passing reports whether a request that failed may succeed if it is made again.
func passing(err error) bool {
	if response, ok := errors.AsType[minio.ErrorResponse](err); ok {
		switch response.Code {
		case "RequestTimeout", "SlowDown", "Throttling", "ThrottlingException", "RequestThrottled", "BadDigest", "OperationAborted":
			return true
		}
		return passingStatus(response.StatusCode)
	}
	if foreign, ok := errors.AsType[foreignError](err); ok {
		return passingStatus(foreign.status)
	}
	_, local := errors.AsType[*fs.PathError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, unsigned := errors.AsType[credentialError](err)
	return !local && !untrusted && !unsigned && !errors.Is(err, errWrongRange) && !errors.Is(err, http.ErrSchemeMismatch)
}

func passingStatus(status int) bool {
	return status == http.StatusRequestTimeout || status == http.StatusTooManyRequests ||
		(status >= http.StatusInternalServerError && status != http.StatusNotImplemented && status != http.StatusInsufficientStorage)
}
