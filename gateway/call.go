package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/propolis-store/propolis"
)

// A call is one request and its response.
type call struct {
	*Gateway
	ctx     context.Context
	request *http.Request
	writer  http.ResponseWriter
	control *http.ResponseController
	// roomy says that few others are under way, so it may trade memory for speed.
	roomy bool

	subject  propolis.Reference // for the log
	status   int                // as chosen; it is sent with the first byte
	sent     bool
	received int64
	written  int64
	bodyErr  error // of reading the request's body, or io.EOF
}

func (g *Gateway) handler(pattern string, choose func(method string) endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		c := &call{Gateway: g, ctx: r.Context(), request: r, writer: w, control: http.NewResponseController(w)}
		if r.ContentLength != 0 {
			c.await(c.control.SetReadDeadline) // even a body that is refused gets drained
		}
		err := c.run(choose(r.Method))
		cutShort := err != nil && c.sent
		if err != nil && !c.sent {
			c.fail(err)
		}
		c.send()
		c.record(pattern, time.Since(start), err)
		if cutShort {
			// The status is out, so only a broken connection can tell the client.
			_ = c.control.Flush()
			panic(http.ErrAbortHandler)
		}
	}
}

func (c *call) run(e endpoint) error {
	if err := c.authorise(c.request, e.access); err != nil {
		return err
	}
	if e.access != public {
		c.Header().Set("Cache-Control", "no-store")
	}
	if e.light {
		return e.handle(c)
	}
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
	default:
		return refuse(http.StatusServiceUnavailable, "the gateway is at its limit of %d requests at once; try again shortly", cap(c.slots))
	}
	select {
	case c.ample <- struct{}{}:
		c.roomy = true
		defer func() { <-c.ample }()
	default:
	}
	c.metrics.inFlight.Inc()
	defer c.metrics.inFlight.Dec()
	if err := c.refuseAccessControl(); err != nil {
		return err
	}
	return e.handle(c)
}

func (c *call) record(pattern string, took time.Duration, err error) {
	c.metrics.observe(pattern, c.request.Method, c.status, took, c.received, c.written)
	level := slog.LevelInfo
	attrs := []slog.Attr{
		slog.String("method", c.request.Method), slog.String("route", pattern), slog.Int("status", c.status),
		slog.Int64("received", c.received), slog.Int64("sent", c.written), slog.Duration("took", took),
	}
	if !c.subject.IsZero() {
		attrs = append(attrs, slog.String("address", c.subject.Address().String()))
	}
	// A refusal may quote the request, so only the text of the gateway's own failures is
	// logged.
	if err != nil && c.ctx.Err() == nil && (c.status < http.StatusBadRequest || c.status >= http.StatusInternalServerError) {
		level, attrs = slog.LevelError, append(attrs, slog.String("error", err.Error()))
	}
	c.opts.Logger.LogAttrs(c.ctx, level, "request", attrs...)
}

// await gives the client the idle time for its next step. A writer that has no
// deadlines, as in a test, does without.
func (c *call) await(setDeadline func(time.Time) error) {
	_ = setDeadline(time.Now().Add(c.opts.IdleTimeout))
}

// Read reads the request's body, within the limits on its size and pace.
func (c *call) Read(p []byte) (n int, err error) {
	if c.bodyErr != nil {
		return 0, c.bodyErr
	}
	if c.request.ContentLength <= c.opts.MaxUploadSize {
		c.await(c.control.SetReadDeadline)
		n, c.bodyErr = c.request.Body.Read(p)
		c.received += int64(n)
	}
	if max(c.received, c.request.ContentLength) > c.opts.MaxUploadSize {
		c.bodyErr = c.errTooLarge()
	}
	if c.bodyErr == io.EOF { //nolint:errorlint // Only a bare EOF is the end.
		_ = c.control.SetReadDeadline(time.Time{})
	}
	return n, c.bodyErr
}

func (c *call) errTooLarge() error {
	return refuse(http.StatusRequestEntityTooLarge, "an upload has at most %d bytes", c.opts.MaxUploadSize)
}

// Header implements [http.ResponseWriter].
func (c *call) Header() http.Header { return c.writer.Header() }

// WriteHeader implements [http.ResponseWriter]. Until there is a byte to go with
// it, a failure can still take the place of the status.
func (c *call) WriteHeader(status int) { c.status = cmp.Or(c.status, status) }

func (c *call) send() {
	c.await(c.control.SetWriteDeadline)
	if !c.sent {
		c.WriteHeader(http.StatusOK)
		c.writer.WriteHeader(c.status)
		c.sent = true
	}
}

// Write implements [http.ResponseWriter].
func (c *call) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	c.send()
	n, err := c.writer.Write(p)
	c.written += int64(n)
	return n, err
}

const jsonType = "application/json; charset=utf-8"

func (c *call) reply(status int, value any) error {
	c.Header().Set("Content-Type", jsonType)
	c.WriteHeader(status)
	return json.NewEncoder(c).Encode(value)
}

// acknowledge replies as Bee does to a success that has nothing to tell.
func (c *call) acknowledge(status int) error {
	return c.reply(status, notice{Code: status, Message: http.StatusText(status)})
}

// A created is the reply to an upload.
type created struct {
	Reference propolis.Reference `json:"reference"`
}
