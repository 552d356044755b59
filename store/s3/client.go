package s3

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/minio/minio-go/v7"
)

// An object is one version of a file in the bucket.
type object struct {
	name string // without the prefix
	size int64
	etag string
	// written is by the service's clock. Only a listing gives it.
	written time.Time
}

// A client makes the four requests that a store needs, under one prefix.
type client struct {
	core           *minio.Core
	transport      *http.Transport
	bucket, prefix string
	retrier
}

func newClient(c config, bucket, prefix string) (*client, error) {
	transport, err := newTransport(c)
	if err != nil {
		return nil, err
	}
	core, err := minio.NewCore(c.endpoint.Host, &minio.Options{
		Creds: c.credentials, Secure: c.endpoint.Scheme == "https", Region: c.region, Transport: transport, MaxRetries: 1,
	})
	if err != nil {
		return nil, fmt.Errorf("S3 endpoint: %w", err)
	}
	return &client{core: core, transport: transport, bucket: bucket, prefix: prefix}, nil
}

// maxObjects bounds the memory of a listing.
const maxObjects = 1 << 21

// list returns the files whose names begin with start. It leaves out those in
// further folders, which the service sums up in one line for each folder.
func (c *client) list(ctx context.Context, start string) (objects []object, err error) {
	err = c.request(ctx, "list", "", func() error {
		objects = objects[:0]
		for info := range c.core.ListObjectsIter(ctx, c.bucket, minio.ListObjectsOptions{Prefix: c.prefix + start, FetchOwner: new(false)}) {
			if info.Err != nil {
				return info.Err
			}
			rest, ok := strings.CutPrefix(info.Key, c.prefix+start)
			if !ok || strings.Contains(rest, "/") {
				continue
			}
			if objects = append(objects, object{start + rest, info.Size, info.ETag, info.LastModified}); len(objects) > maxObjects {
				break
			}
		}
		return ctx.Err() // at which the listing just stops
	})
	if len(objects) > maxObjects {
		return nil, fmt.Errorf("s3://%s/%s has more than %d objects: give the store a prefix of its own", c.bucket, c.prefix, maxObjects)
	}
	return objects, err
}

var errRangeIgnored = errors.New("the service ignored the range that was asked for")

// get copies up to length bytes of a file to w, fewer if it ends first. It takes
// up a response that breaks off from where it broke.
func (c *client) get(ctx context.Context, w io.Writer, name string, offset, length int64) (copied int64, err error) {
	if length <= 0 {
		return 0, nil
	}
	err = c.request(ctx, "read", name, func() error {
		n, err := c.getOnce(ctx, w, name, offset+copied, length-copied)
		if copied += n; copied == length {
			return nil
		}
		return err
	})
	return copied, err
}

func (c *client) getOnce(ctx context.Context, w io.Writer, name string, offset, length int64) (int64, error) {
	var opts minio.GetObjectOptions
	if err := opts.SetRange(offset, offset+length-1); err != nil {
		return 0, err
	}
	body, _, header, err := c.core.GetObject(ctx, c.bucket, c.prefix+name, opts)
	if minio.ToErrorResponse(err).StatusCode == http.StatusRequestedRangeNotSatisfiable {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer body.Close()
	if offset > 0 && !strings.HasPrefix(header.Get("Content-Range"), fmt.Sprintf("bytes %d-", offset)) {
		return 0, errRangeIgnored
	}
	return io.Copy(w, io.LimitReader(body, length))
}

// readAt is get in the manner of an io.ReaderAt.
func (c *client) readAt(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	rest := sliceWriter(p)
	n, err := c.get(ctx, &rest, name, offset, int64(len(p)))
	if err == nil && len(rest) > 0 {
		err = io.EOF
	}
	return int(n), err
}

// A sliceWriter is the part of a slice that is still to be filled.
type sliceWriter []byte

func (w *sliceWriter) Write(p []byte) (int, error) {
	n := copy(*w, p)
	*w = (*w)[n:]
	return n, nil
}

// put uploads a file in one request, with a digest for the service to verify.
func (c *client) put(ctx context.Context, name string, file io.ReaderAt, size int64) (object, error) {
	digest := md5.New()
	if _, err := io.Copy(digest, io.NewSectionReader(file, 0, size)); err != nil {
		return object{}, err
	}
	var info minio.UploadInfo
	err := c.request(ctx, "write", name, func() (err error) {
		info, err = c.core.PutObject(ctx, c.bucket, c.prefix+name, io.NewSectionReader(file, 0, size), size,
			base64.StdEncoding.EncodeToString(digest.Sum(nil)), "", minio.PutObjectOptions{DisableContentSha256: true})
		return err
	})
	return object{name: name, size: size, etag: info.ETag}, err
}

func (c *client) remove(ctx context.Context, name string) error {
	return c.request(ctx, "remove", name, func() error {
		return c.core.RemoveObject(ctx, c.bucket, c.prefix+name, minio.RemoveObjectOptions{})
	})
}

// errHungUp stands for the end of a connection, which callers must not take for
// the end of a file.
var errHungUp = errors.New("the service closed the connection")

// request retries an attempt, and explains its failure.
func (c *client) request(ctx context.Context, verb, name string, attempt func() error) error {
	err := c.do(ctx, attempt)
	if response, ok := errors.AsType[minio.ErrorResponse](err); ok {
		if err = c.refusal(response); response.Code == minio.NoSuchKey && name != "" {
			err = fs.ErrNotExist
		}
	}
	if errors.Is(err, io.EOF) {
		err = errHungUp
	}
	if err != nil {
		return fmt.Errorf("%s s3://%s/%s%s: %w", verb, c.bucket, c.prefix, name, err)
	}
	return nil
}

// refusal words a service's error. Its text may quote the request, and is not
// trusted to be fit for a terminal.
func (c *client) refusal(response minio.ErrorResponse) error {
	text := response.Code + ": " + response.Message
	if creds, err := c.core.GetCreds(); err == nil {
		for _, secret := range []string{creds.SecretAccessKey, creds.SessionToken} {
			if secret != "" {
				text = strings.ReplaceAll(text, secret, "[secret]")
			}
		}
	}
	text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
	var hint string
	switch {
	case response.Code == minio.NoSuchBucket:
		hint = " (create the bucket, or check its name and the endpoint)"
	case response.StatusCode == http.StatusForbidden:
		hint = " (check the credentials and their rights to the bucket)"
	case response.Region != "":
		hint = fmt.Sprintf(" (the bucket's region is %.40q)", response.Region)
	}
	return fmt.Errorf("%.300s%s", text, hint)
}
