package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/semaphore"

	"github.com/propolis-store/propolis/internal/s3name"
)

// An object is one version of a file in the bucket.
type object struct {
	name string // without the prefix
	size int64
	etag string
}

// A client makes the four requests that a store needs, under one prefix.
type client struct {
	config         config
	bucket, prefix string
	transport      *http.Transport
	// core is replaced when the service names another region.
	core    atomic.Pointer[regionalCore]
	closed  atomic.Bool
	uploads *semaphore.Weighted
	retrier
}

type regionalCore struct {
	*minio.Core
	region string // or empty, to ask the service
}

func newClient(settings config, name s3name.Name) (*client, error) {
	transport, err := newTransport(settings)
	if err != nil {
		return nil, err
	}
	c := &client{
		config: settings, bucket: name.Bucket, prefix: name.Prefix, transport: transport,
		uploads: semaphore.NewWeighted(maxUploads), retrier: retrier{outage: outage},
	}
	return c, c.useRegion(settings.region)
}

func (c *client) useRegion(region string) error {
	core, err := minio.NewCore(c.config.endpoint.Host, &minio.Options{
		Creds: signer(c.config.credentials), Secure: c.config.endpoint.Scheme == "https", Region: region,
		BucketLookup: c.config.addressing, Transport: onlyS3{c.transport}, MaxRetries: 1,
	})
	if err != nil {
		return fmt.Errorf("S3 endpoint: %w", err)
	}
	c.core.Store(&regionalCore{core, region})
	return nil
}

func (c *client) close() {
	c.closed.Store(true)
	c.transport.CloseIdleConnections()
}

// A listed object comes with the time of its writing, by the service's clock.
type listed struct {
	object
	written time.Time
}

// maxObjects bounds the memory of a listing.
const maxObjects = 1 << 21

// list returns the files whose names begin with start. It leaves out those in
// further folders, which the service sums up in one line for each folder.
func (c *client) list(ctx context.Context, start string) ([]listed, error) {
	files, err := c.listWith(ctx, start, minio.ListObjectsOptions{Prefix: c.prefix + start})
	// A policy may allow a listing of exactly the store's prefix, and no other.
	if refused, ok := errors.AsType[refusal](err); ok && refused.code == minio.AccessDenied && start != "" {
		return c.listWith(ctx, start, minio.ListObjectsOptions{Prefix: c.prefix, Recursive: strings.Contains(start, "/")})
	}
	return files, err
}

func (c *client) listWith(ctx context.Context, start string, opts minio.ListObjectsOptions) (files []listed, err error) {
	var seen int
	opts.FetchOwner = new(false)
	err = c.request(ctx, listing, "", func(core *minio.Core) error {
		files, seen = files[:0], 0
		for info := range core.ListObjectsIter(ctx, c.bucket, opts) {
			if seen++; info.Err != nil || seen > maxObjects {
				return info.Err
			}
			if rest, ok := strings.CutPrefix(info.Key, c.prefix+start); ok && !strings.Contains(rest, "/") && info.Size >= 0 {
				files = append(files, listed{object{start + rest, info.Size, info.ETag}, info.LastModified})
			}
		}
		return ctx.Err() // at which the listing just stops
	})
	if seen > maxObjects {
		return nil, fmt.Errorf("%s has more than %d objects: give the store a prefix of its own", c.url(""), maxObjects)
	}
	return files, err
}

// lookUp finds one file in the listing.
func (c *client) lookUp(ctx context.Context, name string) (_ object, found bool, _ error) {
	files, err := c.list(ctx, name)
	if i := slices.IndexFunc(files, func(f listed) bool { return f.name == name }); i >= 0 && err == nil {
		return files[i].object, true, nil
	}
	return object{}, false, err
}

func (c *client) remove(ctx context.Context, name string) error {
	err := c.request(ctx, removing, name, func(core *minio.Core) error {
		return core.RemoveObject(ctx, c.bucket, c.prefix+name, minio.RemoveObjectOptions{})
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (c *client) url(name string) string { return "s3://" + c.bucket + "/" + c.prefix + name }

var (
	// errHungUp stands for the end of a connection, which callers must not take
	// for the end of a file.
	errHungUp    = errors.New("the service closed the connection")
	errClosed    = errors.New("the store is closed")
	errAnonymous = refusal{status: http.StatusForbidden, text: "anonymous access is for reading: name the store without ?anonymous to change it"}
)

// request retries an attempt, and explains its failure.
func (c *client) request(ctx context.Context, v verb, name string, attempt func(*minio.Core) error) (err error) {
	switch {
	case c.closed.Load():
		err = errClosed
	case c.config.credentials == nil && (v == writing || v == removing):
		err = errAnonymous
	default:
		err = c.do(ctx, v, func() error { return c.inRegion(attempt) })
	}
	if response, ok := errors.AsType[minio.ErrorResponse](err); ok {
		refused := c.refusal(response)
		if v == listing && refused.code == minio.NoSuchKey {
			refused.code = "" // no file is thereby known to be absent
		}
		err = refused
	}
	if foreign, ok := errors.AsType[foreignError](err); ok {
		err = foreign // without the request's URL
	}
	if errors.Is(err, io.EOF) {
		err = errHungUp
	}
	if err != nil {
		return fmt.Errorf("%s %s: %w", verbs[v], c.url(name), err)
	}
	return nil
}

// inRegion makes an attempt, and one more if the service names another region.
func (c *client) inRegion(attempt func(*minio.Core) error) error {
	core := c.core.Load()
	err := attempt(core.Core)
	response, ok := errors.AsType[minio.ErrorResponse](err)
	if !ok || !misdirected(response) || response.Region == core.region || c.useRegion(response.Region) != nil {
		return err
	}
	return attempt(c.core.Load().Core)
}

var regionName = regexp.MustCompile(`^[\w-]{1,64}$`)

// misdirected reports whether a refusal may be for want of the region it names.
func misdirected(response minio.ErrorResponse) bool {
	return regionName.MatchString(response.Region) && slices.Contains([]string{
		"AuthorizationHeaderMalformed", "InvalidRegion", "IllegalLocationConstraintException",
		"PermanentRedirect", "TemporaryRedirect", "AccessDenied", "SignatureDoesNotMatch",
	}, response.Code)
}
