package s3

import (
	"context"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/minio/minio-go/v7"
)

// stallTimeout is how long a connection may carry nothing in either direction.
// There is no limit on a whole request, which on a slow line takes minutes.
const stallTimeout = 20 * time.Second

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
		return watchedConn{conn}, nil
	}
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

// A watchedConn fails once it has stalled.
type watchedConn struct{ net.Conn }

func (c watchedConn) Read(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(stallTimeout)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c watchedConn) Write(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(stallTimeout)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
