package bee

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

const (
	defaultTimeout = 30 * time.Second
	// maxDocumentSize bounds a reply that describes the node or a batch. The
	// largest is the list of buckets, at under 3 MiB.
	maxDocumentSize = 8 << 20
	// maxNoticeSize bounds a reply that holds a reference or an error.
	maxNoticeSize = 4 << 10

	checkURL = "check that the URL is that of Bee's API"
)

var (
	errStalled error = stalledError{}
	errTooLong       = errors.New("the reply is too long")
)

// A stalledError is a time-out, and matches [context.DeadlineExceeded] as others do.
type stalledError struct{}

func (stalledError) Error() string        { return "no complete reply in time" }
func (stalledError) Is(target error) bool { return target == context.DeadlineExceeded }

// A node makes requests of one Bee node.
type node struct {
	base        string // holds no secret
	credentials *url.Userinfo
	client      *http.Client
	timeout     time.Duration // zero if the options set none

	reads, uploads *window
	outage         outage
	pushing        addressLocks

	missed    recent // chunks that the node did not find
	restored  recent // those of them uploaded since, with the time of the miss
	abandoned recent // chunks whose upload ended with no word from the node

	addresses hint[struct{ Overlay chunk.Address }]
	topology  hint[topology]
}

func newNode(rawURL string, timeout time.Duration, transport http.RoundTripper) (*node, error) {
	u, err := parseURL(rawURL)
	if err != nil {
		return nil, err
	}
	if transport == nil {
		transport = &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			ForceAttemptHTTP2:   true,
			MaxIdleConnsPerHost: maxReads + maxUploads,
			IdleConnTimeout:     20 * time.Second, // before the node's own 30
			// These end the attempts to connect that a request leaves behind.
			DialContext:         (&net.Dialer{Timeout: cmp.Or(timeout, defaultTimeout)}).DialContext,
			TLSHandshakeTimeout: cmp.Or(timeout, defaultTimeout),
		}
	}
	return &node{
		base:        u.Scheme + "://" + u.Host + strings.TrimRight(u.EscapedPath(), "/"),
		credentials: u.User,
		client:      &http.Client{Transport: transport, CheckRedirect: followReads},
		timeout:     timeout,
		reads:       newWindow(maxReads),
		uploads:     newWindow(maxUploads),
		missed:      recent{lifetime: skipTime},
		restored:    recent{lifetime: skipTime},
		abandoned:   recent{lifetime: longestPush},
		addresses:   hint[struct{ Overlay chunk.Address }]{route: "/addresses", lifetime: freshFor},
		topology:    hint[topology]{route: "/topology", lifetime: time.Second},
	}, nil
}

func (n *node) requestTimeout() time.Duration { return cmp.Or(n.timeout, defaultTimeout) }

// parseURL never quotes its input, which may hold a password.
func parseURL(raw string) (*url.URL, error) {
	raw = strings.TrimSpace(raw)
	if !strings.Contains(raw, "://") {
		raw = "http://" + raw
	}
	u, err := url.Parse(raw)
	// An @ in the path is the end of a password that holds a bare slash.
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		strings.ContainsAny(raw, "?#") || strings.Contains(u.Path, "@") {
		return nil, errors.New("a Bee node's URL has the form http[s]://[user:password@]host[:port][/path], " +
			"such as http://localhost:1633, with any / ? # in the password percent-encoded")
	}
	return u, nil
}

// followReads keeps a redirect from turning an upload into a GET, or taking the
// batch to another host.
func followReads(_ *http.Request, via []*http.Request) error {
	if via[0].Method != http.MethodGet || len(via) > 5 {
		return http.ErrUseLastResponse
	}
	return nil
}

// A request is a GET, or a POST if it has a body.
type request struct {
	route    string
	header   http.Header
	body     []byte
	maxReply int64
	timeout  time.Duration
}

// A reply is the answer to a request that succeeded.
type reply struct {
	body        []byte
	contentType string
}

// send makes one attempt at req. A status outside 2xx is a *statusError.
func (n *node) send(ctx context.Context, req request) (reply, error) {
	attempt, cancel := context.WithTimeout(ctx, req.timeout)
	defer cancel()
	r, err := n.exchange(attempt, req)
	switch {
	case err == nil:
		return r, nil
	case ctx.Err() != nil:
		return r, ctx.Err()
	case attempt.Err() != nil:
		return r, fmt.Errorf("%w (%v)", errStalled, req.timeout)
	}
	return r, err
}

func (n *node) exchange(ctx context.Context, req request) (reply, error) {
	method := http.MethodGet
	if req.body != nil {
		method = http.MethodPost
	}
	out, err := http.NewRequestWithContext(ctx, method, n.base+req.route, bytes.NewReader(req.body))
	if err != nil {
		return reply{}, err
	}
	maps.Copy(out.Header, req.header)
	if n.credentials != nil {
		password, _ := n.credentials.Password()
		out.SetBasicAuth(n.credentials.Username(), password)
	}
	resp, err := n.client.Do(out)
	if err != nil {
		// The outer *url.Error only repeats the URL.
		return reply{}, &linkError{cmp.Or(errors.Unwrap(err), err)}
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return reply{}, newStatusError(resp)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, req.maxReply+1))
	if err != nil {
		return reply{}, &linkError{err}
	}
	r := reply{body, resp.Header.Get("Content-Type")}
	if int64(len(body)) > req.maxReply {
		return r, errTooLong
	}
	return r, nil
}

// A linkError is a failure to reach the node or to hear it out.
type linkError struct{ cause error }

func (e *linkError) Error() string { return "the connection failed: " + e.cause.Error() }
func (e *linkError) Unwrap() error { return e.cause }

// A statusError is a refusal by the node, or by a proxy in front of it.
type statusError struct {
	code       int
	message    string // from Bee's error document, if the reply is one
	retryAfter time.Duration
}

func newStatusError(resp *http.Response) *statusError {
	// The status stands alone if the rest cannot be read.
	var doc struct{ Message string }
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxNoticeSize))
	_ = json.Unmarshal(body, &doc)
	seconds, _ := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 32)
	return &statusError{resp.StatusCode, doc.Message, time.Duration(seconds) * time.Second}
}

func (e *statusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("the node answered %d %s", e.code, http.StatusText(e.code)))
	if e.message != "" {
		text += fmt.Sprintf(" (%.200q)", e.message)
	}
	switch {
	case e.code < http.StatusBadRequest:
		text += "; use the URL that it redirects to"
	case e.code == http.StatusUnauthorized:
		text += "; put the right user:password@ in its URL"
	case e.code == http.StatusServiceUnavailable:
		text += "; it may still be starting or syncing"
	}
	return text
}

// statusOf returns the status and message of a refusal, or zeros for any other
// outcome.
func statusOf(err error) (code int, message string) {
	if e, ok := errors.AsType[*statusError](err); ok {
		return e.code, e.message
	}
	return 0, ""
}
