package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"

	"github.com/minio/minio-go/v7"
)

// unknownSize is the size of an object that is read without having been listed.
const unknownSize = -1

var (
	errWrongRange = errors.New("the service sent other bytes than were asked for")
	errResized    = fmt.Errorf("%w: the object's size is not the listed one", errWrongRange)
)

// get copies up to length bytes of a file to w, fewer if it ends first.
//
// If the service answers, but not with the bytes, the listing decides what that
// means. The error matches [fs.ErrNotExist] if the file is absent, which some
// services report as forbidden. It is an [fs.PathError] if the file is there, for
// then the trouble is with that file alone.
func (c *client) get(ctx context.Context, w io.Writer, o object, offset, length int64) (int64, error) {
	copied, err := c.getRange(ctx, w, o, offset, length)
	_, refused := errors.AsType[refusal](err)
	_, foreign := errors.AsType[foreignError](err)
	if answered := refused || foreign || errors.Is(err, errWrongRange); !answered || errors.Is(err, fs.ErrNotExist) {
		return copied, err
	}
	now, found, listErr := c.lookUp(ctx, o.name)
	switch {
	case ctx.Err() != nil:
		return copied, ctx.Err()
	case listErr != nil:
		return copied, err
	case !found:
		return copied, fmt.Errorf("read %s: %w", c.url(o.name), fs.ErrNotExist)
	case errors.Is(err, errResized) && now.size != o.size && copied == 0:
		return c.get(ctx, w, now, offset, length)
	}
	return copied, &fs.PathError{Op: verbs[reading], Path: c.url(o.name), Err: errors.Unwrap(err)}
}

// getRange takes up a response that breaks off from where it broke.
func (c *client) getRange(ctx context.Context, w io.Writer, o object, offset, length int64) (copied int64, err error) {
	for more := length > 0; more && err == nil; {
		err = c.request(ctx, reading, o.name, func(core *minio.Core) error {
			n, err := c.getOnce(ctx, core, w, o, offset+copied, length-copied)
			copied += n
			// Progress starts a new request, so that a long download does not run
			// out of patience.
			if more = err != nil && copied < length; copied == length || (more && n > 0 && passing(err)) {
				return nil
			}
			return err
		})
	}
	return copied, err
}

func (c *client) getOnce(ctx context.Context, core *minio.Core, w io.Writer, o object, offset, length int64) (int64, error) {
	var opts minio.GetObjectOptions
	if err := opts.SetRange(offset, offset+length-1); err != nil {
		return 0, err
	}
	body, info, header, err := core.GetObject(ctx, c.bucket, c.prefix+o.name, opts)
	if minio.ToErrorResponse(err).StatusCode == http.StatusRequestedRangeNotSatisfiable {
		if offset < o.size {
			return 0, errResized
		}
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer body.Close()

	first, last, size := int64(0), info.Size-1, info.Size
	if span := header.Get("Content-Range"); span != "" {
		if _, err := fmt.Sscanf(span, "bytes %d-%d/%d", &first, &last, &size); err != nil {
			return 0, errWrongRange
		}
	}
	switch {
	case first != offset || size < offset:
		return 0, errWrongRange
	case o.size != unknownSize && size != o.size:
		return 0, errResized
	}
	n, err := io.CopyN(w, body, min(length, size-offset))
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// readAt is get in the manner of an io.ReaderAt.
func (c *client) readAt(ctx context.Context, o object, p []byte, offset int64) (int, error) {
	rest := sliceWriter(p)
	n, err := c.get(ctx, &rest, o, offset, int64(len(p)))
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
