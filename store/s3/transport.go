package s3

import (
	"context"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
)

const (
	// stallTimeout is how long a connection may carry nothing in either direction.
	// There is no limit on a whole request, which on a slow line takes minutes.
	stallTimeout = 20 * time.Second
	// slowestUplink is the least pace, in bytes a second, that is waited for.
	slowestUplink = 8 << 10
	// longestDrain is the most time allowed for buffers to empty.
	longestDrain = 5 * time.Minute
)

func newTransport(c config) (*http.Transport, error) {
	transport, err := minio.DefaultTransport(c.endpoint.Scheme == "https")
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: stallTimeout / 2}
	transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dialer.DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &watchedConn{Conn: conn}, nil
	}
	transport.ResponseHeaderTimeout = 0 // it would run while the buffers empty
	transport.MaxIdleConnsPerHost = maxWindows
	transport.IdleConnTimeout = stallTimeout / 2
	if c.caBundle != "" && transport.TLSClientConfig != nil {
		pem, err := os.ReadFile(c.caBundle)
		if err != nil {
			return nil, fmt.Errorf("read the AWS CA bundle: %w", err)
		}
		transport.TLSClientConfig.RootCAs = x509.NewCertPool()
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("the AWS CA bundle %s has no PEM certificate", c.caBundle)
		}
	}
	return transport, nil
}

// A watchedConn fails once it has stalled. Bytes that were written may wait long
// in buffers along a slow line, unseen, so each adds to the time allowed.
type watchedConn struct {
	net.Conn

	mu sync.Mutex
	// drained is when the slowest line will have carried what was written.
	drained time.Time
}

// extend moves the deadline, after sending some bytes or receiving some.
func (c *watchedConn) extend(sent int, received bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	backlog := max(0, time.Until(c.drained)) + time.Duration(sent)*time.Second/slowestUplink
	if received {
		backlog = 0
	}
	c.drained = time.Now().Add(min(backlog, longestDrain))
	return c.SetDeadline(c.drained.Add(stallTimeout))
}

func (c *watchedConn) Read(p []byte) (int, error) {
	if err := c.extend(0, false); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	if err == nil {
		_ = c.extend(0, true) // the next call reports a closed connection
	}
	return n, err
}

func (c *watchedConn) Write(p []byte) (int, error) {
	if err := c.extend(len(p), false); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
