package bee

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"
)

const (
	// maxAttempts and firstPause let a request ride out about five seconds of
	// failures: the pause doubles each time, less up to half at random.
	maxAttempts = 7
	firstPause  = 100 * time.Millisecond
	// maxStalls is lower, because each stall takes the whole timeout.
	maxStalls = 2
	// maxRetryAfter bounds the pause that a server can ask for.
	maxRetryAfter = 10 * time.Second
)

// errPushFailed is a transient failure that the node reports as a bad request.
var errPushFailed = errors.New("the node could not push the chunk")

// retry calls attempt until it succeeds, fails for good or has failed too often.
func retry(ctx context.Context, attempt func() error) error {
	stalls := 0
	for attempts, pause := 1, firstPause; ; attempts, pause = attempts+1, 2*pause {
		err := attempt()
		if !transient(err) {
			return err
		}
		if errors.Is(err, errStalled) {
			stalls++
		}
		if attempts == maxAttempts || stalls == maxStalls {
			return fmt.Errorf("after %d attempts: %w", attempts, err)
		}
		wait := pause - rand.N(pause/2)
		if refusal, ok := errors.AsType[*statusError](err); ok {
			wait = max(wait, min(refusal.retryAfter, maxRetryAfter))
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// transient reports whether a second attempt might go better.
func transient(err error) bool {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return false
	}
	if _, ok := errors.AsType[*linkError](err); ok || errors.Is(err, errStalled) || errors.Is(err, errPushFailed) {
		return true
	}
	code, _ := statusOf(err)
	return code == http.StatusRequestTimeout || code == http.StatusTooManyRequests ||
		code >= http.StatusInternalServerError && code != http.StatusNotImplemented
}
