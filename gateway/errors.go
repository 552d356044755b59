package gateway

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"syscall"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// A notice is Bee's body for an error, or for a success without data.
type notice struct {
	Code    int      `json:"code"`
	Message string   `json:"message"`
	Reasons []reason `json:"reasons,omitempty"`
}

// A reason names the parameter at fault.
type reason struct {
	Field string `json:"field"`
	Error string `json:"error"`
}

// A refusalError is an error that is the fault of the request.
type refusalError struct{ notice }

func (e *refusalError) Error() string { return e.Message }

func refuse(status int, format string, args ...any) error {
	return &refusalError{notice{Code: status, Message: fmt.Sprintf(format, args...)}}
}

// invalid refuses the value of a header or a parameter.
func invalid(field string, cause error) error {
	text := fmt.Sprintf("%.300s", cause)
	return &refusalError{notice{http.StatusBadRequest, "invalid " + field + ": " + text, []reason{{field, text}}}}
}

// statuses has the answers to other errors. The first that matches stands.
var statuses = []struct {
	err    error
	status int
}{
	{bee.ErrNoBatch, http.StatusBadRequest},
	{bee.ErrBatchFull, http.StatusPaymentRequired},
	{bee.ErrBatchUnknown, http.StatusNotFound},
	{bee.ErrBatchUnusable, http.StatusUnprocessableEntity},
	{repo.ErrNoEntry, http.StatusNotFound},
	{repo.ErrNoPath, http.StatusNotFound},
	{propolis.ErrNotFound, http.StatusNotFound},
	{propolis.ErrLost, http.StatusInternalServerError},
	{propolis.ErrMalformed, http.StatusUnprocessableEntity},
	{manifest.ErrNotManifest, http.StatusNotFound},
	{manifest.ErrEmpty, http.StatusBadRequest},
	{manifest.ErrLimit, http.StatusRequestEntityTooLarge},
	{fs.ErrInvalid, http.StatusBadRequest},
	{store.ErrNotFound, http.StatusNotFound},
	{store.ErrCorrupt, http.StatusNotFound}, // a corrupt chunk is a missing one
	{syscall.ENOSPC, http.StatusInsufficientStorage},
}

// explain returns what to tell the client of an error.
func (c *call) explain(err error) notice {
	if c.bodyErr != nil && !errors.Is(c.bodyErr, io.EOF) {
		if err = c.bodyErr; errors.Is(err, os.ErrDeadlineExceeded) {
			return notice{Code: http.StatusRequestTimeout, Message: fmt.Sprintf("the upload stalled for %v", c.opts.IdleTimeout)}
		} else if _, ok := errors.AsType[*refusalError](err); !ok {
			return notice{Code: http.StatusBadRequest, Message: "the upload broke off: " + err.Error()}
		}
	}
	if refusal, ok := errors.AsType[*refusalError](err); ok {
		return refusal.notice
	}
	for _, s := range statuses {
		if errors.Is(err, s.err) {
			return notice{Code: s.status, Message: err.Error()}
		}
	}
	if _, system := errors.AsType[syscall.Errno](err); errors.Is(err, errors.ErrUnsupported) && !system {
		return notice{Code: http.StatusNotImplemented, Message: err.Error()}
	}
	if short, ok := errors.AsType[*fetch.ShortError](err); ok && short.Cause == nil { // the strategy gave up
		return notice{Code: http.StatusInternalServerError, Message: err.Error()}
	}
	// What is left is a store's own failure, whose words name paths and hosts.
	message := "a store could not be read or written; the gateway's log says why"
	if c.authorise(c.request, private) == nil {
		message = err.Error()
	}
	return notice{Code: http.StatusServiceUnavailable, Message: message}
}

// fail replaces a response that has not been sent.
func (c *call) fail(err error) {
	n := c.explain(err)
	for _, header := range []string{"Content-Length", "Content-Range", "Content-Disposition", "Accept-Ranges", "ETag"} {
		c.Header().Del(header)
	}
	switch n.Code {
	case http.StatusUnauthorized:
		c.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		c.Header().Set("Retry-After", "1")
	}
	if c.request.ContentLength != 0 && !errors.Is(c.bodyErr, io.EOF) {
		c.Header().Set("Connection", "close") // and so answer without waiting for the rest
	}
	c.status = 0
	_ = c.reply(n.Code, n) // the client may be gone
}
