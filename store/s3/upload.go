package s3

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"io"

	"github.com/minio/minio-go/v7"
)

const (
	// maxUploads is how many uploads share the line. More would each take longer,
	// and a failure would waste more.
	maxUploads = 4
	// smallUpload is the size up to which an upload need not wait its turn. A note
	// that shows a writer to be alive must not queue behind its packs.
	smallUpload = 64 << 10
)

// put uploads a file in one request, with a digest for the service to verify.
func (c *client) put(ctx context.Context, name string, file io.ReaderAt, size int64) (object, error) {
	if size > smallUpload {
		if err := c.uploads.Acquire(ctx, 1); err != nil {
			return object{}, err
		}
		defer c.uploads.Release(1)
	}
	digest := md5.New()
	if _, err := io.Copy(digest, io.NewSectionReader(file, 0, size)); err != nil {
		return object{}, err
	}
	sum := digest.Sum(nil)
	var info minio.UploadInfo
	err := c.request(ctx, writing, name, func(core *minio.Core) (err error) {
		info, err = core.PutObject(ctx, c.bucket, c.prefix+name, io.NewSectionReader(file, 0, size), size,
			base64.StdEncoding.EncodeToString(sum), "", minio.PutObjectOptions{DisableContentSha256: true})
		return err
	})
	// An earlier attempt may have arrived although its reply did not. A bucket
	// that forbids overwriting then refuses the next.
	if _, refused := errors.AsType[refusal](err); refused {
		if o, ok := c.holds(ctx, name, size, sum); ok {
			return o, nil
		}
	}
	return object{name, size, info.ETag}, err
}

// holds reports whether a file is known to have the given size and MD5 sum.
func (c *client) holds(ctx context.Context, name string, size int64, sum []byte) (object, bool) {
	o, found, _ := c.lookUp(ctx, name)
	if !found || o.size != size {
		return object{}, false
	}
	digest := md5.New()
	_, err := c.getRange(ctx, digest, o, 0, size)
	return o, err == nil && bytes.Equal(digest.Sum(nil), sum)
}
