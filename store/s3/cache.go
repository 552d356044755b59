package s3

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// segmentSize is the usual length of a segment, the unit of the cache.
const segmentSize = 2 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A cache keeps segments of objects in local files, each followed by its
// checksum. Nothing in it is synced, or trusted before that has been verified.
type cache struct {
	client  *client
	dir     string
	handles vfs.Handles
	// filling keeps readers of one segment from each fetching it.
	filling [16]*semaphore.Weighted
	// verified is the set of segments' names that this process has checked.
	verified sync.Map
}

// newCache returns the cache of the store with the given identity.
func newCache(c *client, root, identity string) *cache {
	if root == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return &cache{client: c}
		}
		root = filepath.Join(base, "propolis", "s3")
	}
	sum := sha256.Sum256([]byte(identity))
	local := &cache{client: c, dir: filepath.Join(root, fmt.Sprintf("v1-%x", sum[:12]))}
	for i := range local.filling {
		local.filling[i] = semaphore.NewWeighted(1)
	}
	return local
}

// A segment is a part of an object.
type segment struct {
	object
	start, end int64
}

// segmentAt counts segments from the end of an object, where its table is. The last
// one of a pack is short, but holds the whole table if the chunks are full-sized.
func segmentAt(o object, offset int64) segment {
	last := int64(segmentSize)
	if name, _ := packfile.ParseName(o.name); name.Kind == packfile.Pack {
		last = 64<<10 + o.size/128
	}
	rest := max(0, o.size-last)
	if offset >= rest {
		return segment{o, rest, o.size}
	}
	end := rest - (rest-1-offset)/segmentSize*segmentSize
	return segment{o, max(0, end-segmentSize), end}
}

// stem begins the names of an object's segments, and of no other version's.
func stem(o object) string {
	return fmt.Sprintf("%s_%x_%08x_", o.name, o.size, crc32.Checksum([]byte(o.etag), castagnoli))
}

func (s segment) file() string { return fmt.Sprintf("%s%x-%x", stem(s.object), s.start, s.end) }

// readAt fills p, which lies within o. Where the cache cannot be written, it
// reads from the bucket each time.
func (c *cache) readAt(ctx context.Context, o object, p []byte, offset int64) (int, error) {
	for done := 0; done < len(p); {
		at := offset + int64(done)
		s := segmentAt(o, at)
		part := p[done:min(int64(len(p)), s.end-offset)]
		_, err := c.handles.ReadAt(s.file(), part, at-s.start, func() (vfs.File, error) { return c.open(ctx, s) })
		if remote, ok := errors.AsType[fetchError](err); ok {
			return done, remote.error
		}
		if err != nil {
			n, err := c.client.readAt(ctx, o, p[done:], at)
			return done + n, err
		}
		done += len(part)
	}
	return len(p), nil
}

// A fetchError is a failure of the bucket and not of the cache.
type fetchError struct{ error }

var errNoCache = errors.New("the user has no cache directory")

func (c *cache) open(ctx context.Context, s segment) (vfs.File, error) {
	if c.dir == "" {
		return nil, errNoCache
	}
	name := s.file()
	filling := c.filling[crc32.Checksum([]byte(name), castagnoli)%uint32(len(c.filling))]
	if err := filling.Acquire(ctx, 1); err != nil {
		return nil, fetchError{err}
	}
	defer filling.Release(1)
	if f, err := vfs.OS.Open(filepath.Join(c.dir, name)); err == nil {
		if _, ok := c.verified.Load(name); ok || sound(f, s.end-s.start) {
			c.verified.Store(name, nil)
			return f, nil
		}
		f.Close()
	}
	return c.add(s, func(w io.Writer) error { return c.download(ctx, w, s) })
}

func sound(f io.ReaderAt, size int64) bool {
	sum := crc32.New(castagnoli)
	var stored [crc32.Size]byte
	if _, err := f.ReadAt(stored[:], size); err != nil {
		return false
	}
	_, err := io.Copy(sum, io.NewSectionReader(f, 0, size))
	return err == nil && sum.Sum32() == binary.BigEndian.Uint32(stored[:])
}

// add makes a segment's file from what fill writes.
func (c *cache) add(s segment, fill func(io.Writer) error) (vfs.File, error) {
	f, path, err := createIn(c.dir)
	if err != nil {
		return nil, err
	}
	sum, w := crc32.New(castagnoli), io.NewOffsetWriter(f, 0)
	if err = fill(io.MultiWriter(w, sum)); err == nil {
		_, err = w.Write(sum.Sum(nil))
	}
	if err == nil {
		err = vfs.OS.Rename(path, filepath.Join(c.dir, s.file()))
	}
	if err != nil {
		f.Close()
		return nil, errors.Join(err, os.Remove(path))
	}
	return f, nil
}

func (c *cache) download(ctx context.Context, w io.Writer, s segment) error {
	n, err := c.client.get(ctx, w, s.object, s.start, s.end-s.start)
	switch failed, ok := errors.AsType[*os.PathError](err); {
	case ok && failed.Path != c.client.url(s.name): // the local disk
		return err
	case err != nil:
		return fetchError{err}
	case n < s.end-s.start:
		return io.ErrUnexpectedEOF
	}
	return nil
}

// keepEnd caches the last segment of a pack or an index that was just uploaded,
// which the next merge will read. If it cannot, that costs a request.
func (c *cache) keepEnd(o object, uploaded io.ReaderAt) {
	if _, ok := packfile.ParseName(o.name); !ok || c.dir == "" {
		return
	}
	s := segmentAt(o, o.size-1)
	f, err := c.add(s, func(w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(uploaded, s.start, s.end-s.start))
		return err
	})
	if err == nil {
		f.Close()
	}
}

// createIn makes a new file in dir, and dir if need be.
func createIn(dir string) (f vfs.File, path string, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, "", err
	}
	path = filepath.Join(dir, "propolis-"+rand.Text())
	f, err = vfs.OS.Create(path)
	return f, path, err
}

// spool returns a file without a name, which no crash can leave behind. The
// cache is tried first, because the temporary directory is often in memory.
func (c *cache) spool() (vfs.File, error) {
	f, path, err := createIn(c.dir)
	if err != nil {
		if f, path, err = createIn(os.TempDir()); err != nil {
			return nil, fmt.Errorf("no room for a pack on its way to or from S3: %w", err)
		}
	}
	_ = os.Remove(path) // or prune does
	return f, nil
}

// prune removes the files that belong to no object as it now is. What it cannot
// remove does no harm.
func (c *cache) prune(current func(name string) (object, error)) {
	files, _ := vfs.OS.List(c.dir)
	for _, file := range files {
		name, _, _ := strings.Cut(file, "_")
		if o, err := current(name); err != nil || !strings.HasPrefix(file, stem(o)) {
			c.handles.Clear()
			c.verified.Delete(file)
			_ = vfs.OS.RemoveUnclaimed(filepath.Join(c.dir, file))
		}
	}
}
