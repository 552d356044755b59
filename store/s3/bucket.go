package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"sync"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// A bucket is the packstore.Backend on S3.
type bucket struct {
	client *client
	cache  *cache
	ahead  *readAhead

	mu       sync.Mutex
	known    map[string]sighting
	troubles map[object]trouble
	// relisted is when the listings so far would have ended at the steady rate.
	relisted time.Time
}

// A sighting is an object, and a time when it was there.
type sighting struct {
	object
	at time.Time
}

// A trouble is why one object could not be read. It stands for a while, or
// each of the object's chunks would cost a request and a listing.
type trouble struct {
	err   error
	until time.Time
}

const troubleLasts = 5 * time.Second

func openBucket(ctx context.Context, url string, opts Options) (*bucket, error) {
	name, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	config, err := loadConfig(ctx, name, opts)
	if err != nil {
		return nil, err
	}
	c, err := newClient(config, name)
	if err != nil {
		return nil, err
	}
	local := newCache(c, opts.CacheDir, config.endpoint.Host+"/"+name.Bucket+"/"+name.Prefix)
	return &bucket{
		client: c, cache: local, ahead: &readAhead{client: c, spool: local.spool},
		known: make(map[string]sighting), troubles: make(map[object]trouble),
	}, nil
}

func (b *bucket) List(ctx context.Context) ([]string, error) {
	began := time.Now()
	objects, err := b.client.list(ctx, "")
	if err != nil {
		return nil, err
	}
	names := make([]string, len(objects))
	b.mu.Lock()
	for i, o := range objects {
		if names[i] = o.name; !b.known[o.name].at.After(began) {
			b.known[o.name] = sighting{object: o.object, at: began}
		}
	}
	maps.DeleteFunc(b.known, func(_ string, s sighting) bool { return s.at.Before(began) })
	maps.DeleteFunc(b.troubles, func(_ object, t trouble) bool { return t.until.Before(began) })
	b.mu.Unlock()
	b.cache.prune(b.object)
	return names, nil
}

// MayHaveChanged rations listings, since every missing chunk asks for one and a
// bucket has no cheaper sign of change.
func (b *bucket) MayHaveChanged(time.Time) bool {
	const burst, interval = 16, 2 * time.Second
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	if b.relisted.Before(now) {
		b.relisted = now
	}
	if b.relisted.Sub(now) > (burst-1)*interval {
		return false
	}
	b.relisted = b.relisted.Add(interval)
	return true
}

// object returns a file as it was last listed or uploaded.
func (b *bucket) object(name string) (object, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s, ok := b.known[name]
	if !ok {
		return object{}, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
	}
	return s.object, nil
}

func (b *bucket) Size(_ context.Context, name string) (int64, error) {
	o, err := b.object(name)
	return o.size, err
}

func (b *bucket) ReadAt(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	return b.readWithin(ctx, b.ahead.readAt, name, p, offset)
}

func (b *bucket) ReadTable(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	return b.readWithin(ctx, b.cache.readAt, name, p, offset)
}

// readWithin calls read for the part of p, if any, that lies within a file.
func (b *bucket) readWithin(
	ctx context.Context, read func(context.Context, object, []byte, int64) (int, error), name string, p []byte, offset int64,
) (int, error) {
	o, err := b.object(name)
	if err != nil {
		return 0, err
	}
	if offset >= o.size {
		return 0, io.EOF
	}
	if err := b.troubleWith(o); err != nil {
		return 0, err
	}
	n, err := read(ctx, o, p[:min(int64(len(p)), o.size-offset)], offset)
	if _, alone := errors.AsType[*fs.PathError](err); alone {
		b.mu.Lock()
		b.troubles[o] = trouble{err, time.Now().Add(troubleLasts)}
		b.mu.Unlock()
	}
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (b *bucket) troubleWith(o object) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if t, ok := b.troubles[o]; ok && time.Now().Before(t.until) {
		return t.err
	}
	return nil
}

// ListStarting implements [packstore.WriteOnce].
func (b *bucket) ListStarting(ctx context.Context, start string) ([]string, error) {
	files, err := b.client.list(ctx, start)
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = f.name
	}
	return names, err
}

func (b *bucket) ReadFile(ctx context.Context, name string, limit int) ([]byte, error) {
	p := make([]byte, limit)
	n, err := b.client.readAt(ctx, object{name: name, size: unknownSize}, p, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return p[:n], err
}

func (b *bucket) Create() (packstore.Draft, error) {
	f, err := b.cache.spool()
	if err != nil {
		return nil, err
	}
	return draft{f, b}, nil
}

// Sync has nothing to do: an object is listed only once it is durable.
func (b *bucket) Sync() error { return nil }

func (b *bucket) Remove(ctx context.Context, name string) error { return b.client.remove(ctx, name) }

func (b *bucket) Close() {
	b.ahead.close()
	b.cache.handles.Clear()
	b.client.close()
}

// A draft is a local file that Commit uploads.
type draft struct {
	vfs.File
	bucket *bucket
}

func (d draft) Commit(ctx context.Context, name string, size int64) error {
	o, err := d.bucket.client.put(ctx, name, d.File, size)
	if err != nil {
		return err
	}
	d.bucket.mu.Lock()
	d.bucket.known[name] = sighting{object: o, at: time.Now()}
	d.bucket.mu.Unlock()
	d.bucket.cache.keepEnd(o, d.File)
	return nil
}

func (d draft) Close() { d.File.Close() }
