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
	// patience is what the failures of one request may cost in all.
	patience = 10

	firstPause, longestPause = 50 * time.Millisecond, 2 * time.Second
	// downFor is how long requests get one attempt each after one has used up
	// its patience, so that a job on a dead service ends promptly.
	downFor = 10 * time.Second
)

// A retrier repeats requests that fail for a passing reason. The client's own
// retries would not cover a response that breaks off.
type retrier struct {
	gaveUp atomic.Pointer[time.Time]
}

func (r *retrier) do(ctx context.Context, attempt func() error) error {
	left := patience
	if at := r.gaveUp.Load(); at != nil && time.Since(*at) < downFor {
		left = 1
	}
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := attempt()
		if err == nil {
			r.gaveUp.Store(nil)
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		cost, passing := failureCost(err)
		if !passing {
			return err
		}
		if left -= cost; left <= 0 {
			r.gaveUp.Store(new(time.Now()))
			return err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// failureCost reports whether a request may be made again, and how much patience
// the failure takes: little if the service asks for it, and much if it is silent.
func failureCost(err error) (cost int, passing bool) {
	if response, ok := errors.AsType[minio.ErrorResponse](err); ok {
		switch response.Code {
		case "RequestTimeout", "SlowDown", "Throttling", "ThrottlingException", "RequestThrottled", "BadDigest":
			return 1, true
		}
		status := response.StatusCode
		return 1, status == http.StatusRequestTimeout || status == http.StatusTooManyRequests ||
			(status >= http.StatusInternalServerError && status != http.StatusNotImplemented && status != http.StatusInsufficientStorage)
	}
	_, local := errors.AsType[*fs.PathError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	if local || untrusted || errors.Is(err, errRangeIgnored) {
		return 0, false
	}
	if network, ok := errors.AsType[net.Error](err); ok && network.Timeout() {
		return patience / 2, true
	}
	return patience / 5, true
}
