package bee

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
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
		if err := sleep(ctx, wait); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// An outage remembers that retrying has just been in vain. Requests then get one
// attempt each, so that a stopped node costs the pauses once and not for every
// chunk. The first answer ends it.
type outage struct {
	mu    sync.Mutex
	until time.Time
}

// retry is like the function of that name, unless there is an outage.
func (o *outage) retry(ctx context.Context, attempt func() error) error {
	o.mu.Lock()
	known := time.Now().Before(o.until)
	o.mu.Unlock()
	var err error
	if known {
		err = attempt()
	} else {
		err = retry(ctx, attempt)
	}

	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case ctx.Err() != nil:
	case !transient(err):
		o.until = time.Time{}
	case !known:
		o.until = time.Now().Add(freshFor)
	}
	return err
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
