package source

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path"
	"runtime"
	"slices"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// A Job says how to encode a source.
type Job struct {
	// Options are those of each file and node.
	Options []propolis.Option
	// Progress, if set, is told how many bytes and files are done. Calls do not
	// overlap. The bytes go down when a file has to be read again.
	Progress func(bytes int64, files int)
	// Cache, if set, spares an archive the reading of unchanged files.
	Cache *Cache
	// Nodes, if set, takes the chunks of the manifest in place of the store.
	Nodes store.Store
}

// A Result is what was encoded.
type Result struct {
	Reference propolis.Reference
	Name      string
	Size      int64
	// Files counts the files of a directory, and Reused those that were not read,
	// being in the cache.
	Files, Reused int
	// Skipped is what was left out, other than by a pattern. Each is of the kind
	// "link", "empty folder", "special file", "store", "secret", "unreadable" or
	// "vanished".
	Skipped []manifest.Skipped
	// Changed are the files that changed each time that they were read. They are
	// stored as they were last read.
	Changed []string
	// Warnings say all that the user should know, the above included.
	Warnings []string
}

// An encoding is one run of Encode.
type encoding struct {
	*Source
	store     store.Store
	nodes     store.Store
	options   []propolis.Option
	unflushed []propolis.Option // for what a manifest's commit flushes
	memo      *memo             // nil without a cache
	meter     meter
	large     sync.Mutex // held while a large file is read
}

// Encode puts the source into st, and flushes that unless the options say otherwise.
func (s *Source) Encode(ctx context.Context, st store.Store, job Job) (Result, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	e := &encoding{
		Source: s, store: st, nodes: cmp.Or(job.Nodes, st), meter: meter{report: job.Progress},
		options: job.Options, unflushed: append(slices.Clip(job.Options), propolis.WithFlush(false)),
	}
	if job.Cache != nil && s.archived() {
		e.memo = job.Cache.open(ctx, s.path, st, job.Options)
	}
	encode := e.encodeLone
	if s.folder != nil {
		encode = e.encodeFolder
	}
	ref, files, err := encode(ctx)
	if err != nil {
		return Result{}, err
	}
	if e.memo != nil {
		// The cache may name only what is durable, and in the stock that it keeps.
		if err := st.Flush(ctx); err != nil {
			return Result{}, err
		}
	}
	result := s.result(ref, files)
	if err := e.memo.save(ctx); err != nil {
		result.warn("the next put will read everything again, because the cache cannot be saved: %v", err)
	}
	return result, nil
}

// encodeLone puts a file or a stream, and its manifest if it has one.
func (e *encoding) encodeLone(ctx context.Context) (propolis.Reference, []outcome, error) {
	const sniffed = 512
	opts, wrapped := e.options, e.opts.Name != "" || e.archived()
	if wrapped {
		opts = e.unflushed
	}
	var (
		o     outcome
		start []byte
		err   error
	)
	if e.file != nil {
		o, err = e.putLoneFile(ctx, opts)
		if err == nil && e.opts.Name != "" {
			start, err = io.ReadAll(io.NewSectionReader(e.file, 0, sniffed))
		}
	} else {
		o, start, err = e.putStream(ctx, sniffed, opts)
	}
	o.path = e.Name()
	if err != nil || !wrapped {
		return o.ref, []outcome{o}, err
	}

	entry := e.entry(o)
	entry.Filename = o.path
	if entry.ContentType == "" && e.opts.Name != "" {
		entry.ContentType = http.DetectContentType(start)
	}
	w := e.newWriter(ctx)
	defer w.Close()
	w.SetSite(manifest.Site{IndexDocument: o.path})
	if e.opts.Name == "" {
		_ = w.SetTop(*entry.Attributes) // Commit returns the error
	}
	_ = w.AddEntry(entry) // as above
	ref, err := w.Commit()
	return ref, []outcome{o}, err
}

func (e *encoding) putLoneFile(ctx context.Context, opts []propolis.Option) (outcome, error) {
	info, err := e.file.Stat()
	if err != nil {
		return outcome{}, err
	}
	if o, ok := e.reuse(ctx, file{e.name, info}); ok {
		return o, nil
	}
	return e.putFile(ctx, e.file, file{e.name, info}, opts)
}

// putStream also returns the first bytes of a stream that is to be wrapped. It ends
// with ctx, even if the stream has nothing to say.
func (e *encoding) putStream(ctx context.Context, first int, opts []propolis.Option) (o outcome, start []byte, err error) {
	if e.drained {
		return o, nil, errors.New("a stream can be read only once")
	}
	e.drained = true
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.CopyBuffer(w, struct{ io.Reader }{e.stream}, make([]byte, 512<<10))
		w.CloseWithError(err)
	}()
	counted := &meteredReader{r: r, meter: &e.meter}
	content := bufio.NewReaderSize(counted, first)
	if e.opts.Name != "" {
		if start, err = content.Peek(first); err != nil && !errors.Is(err, io.EOF) {
			return o, nil, err
		}
		start = slices.Clone(start)
	}
	if o.ref, err = propolis.Put(ctx, e.store, content, opts...); err != nil {
		return o, nil, err
	}
	o.size = counted.bytes
	e.meter.add(0, 1)
	return o, start, nil
}

// A run is files that lie side by side in one folder, which is opened once for them.
type run struct {
	dir      string
	files    []file
	outcomes []outcome
}

func runsOf(files []file, outcomes []outcome, workers int) (runs []run) {
	longest := parallel.RunLength(len(files), workers)
	for len(files) > 0 {
		dir, n := path.Dir(files[0].path), 1
		for n < min(len(files), longest) && path.Dir(files[n].path) == dir {
			n++
		}
		runs = append(runs, run{dir, files[:n], outcomes[:n]})
		files, outcomes = files[n:], outcomes[n:]
	}
	return runs
}

// encodeFolder puts the files several at a time, and then names them in order.
func (e *encoding) encodeFolder(ctx context.Context) (propolis.Reference, []outcome, error) {
	outcomes := make([]outcome, len(e.folder.files))
	workers := max(16, 2*runtime.GOMAXPROCS(0))
	if err := parallel.Each(ctx, workers, runsOf(e.folder.files, outcomes, workers), e.putRun); err != nil {
		return propolis.Reference{}, nil, err
	}
	w := e.newWriter(ctx)
	defer w.Close()
	// The first error ends the writer, and Commit returns it.
	for _, o := range outcomes {
		if o.skip == nil {
			_ = w.AddEntry(e.entry(o))
		}
	}
	for _, h := range e.folder.others {
		_ = w.AddEntry(manifest.Entry{Header: h})
	}
	w.SetSite(e.opts.Site)
	if e.archived() {
		_ = w.SetTop(*attributes(e.info))
	}
	ref, err := w.Commit()
	if errors.Is(err, manifest.ErrEmpty) {
		err = e.folder.errEmpty()
	}
	return ref, outcomes, err
}

func (e *encoding) putRun(ctx context.Context, r run) error {
	var dir *os.Root
	put := func(f file) (_ outcome, err error) {
		if dir == nil {
			if dir, err = e.folder.root.OpenRoot(r.dir); err != nil {
				return outcome{}, readError{err}
			}
		}
		opened, info, err := e.folder.open(dir, path.Base(f.path), f.info)
		if err != nil {
			return outcome{}, readError{err}
		}
		defer opened.Close()
		return e.putFile(ctx, opened, file{f.path, info}, e.unflushed)
	}
	defer func() {
		if dir != nil {
			dir.Close()
		}
	}()
	for i, f := range r.files {
		o, reused := e.reuse(ctx, f)
		if !reused {
			var err error
			o, err = put(f)
			if unread, ok := errors.AsType[readError](err); ok {
				o.skip = new(skip)
				*o.skip, err = e.folder.excuse(f.path, unread.error)
				e.meter.add(f.info.Size(), 1)
			}
			if err != nil {
				return err
			}
		}
		r.outcomes[i] = o
	}
	return nil
}

func (e *encoding) newWriter(ctx context.Context) *manifest.Writer {
	w := manifest.NewWriter(ctx, e.nodes, e.options...)
	if e.memo != nil {
		w.SetNodeCache(e.memo)
	}
	return w
}

func (e *encoding) entry(o outcome) manifest.Entry {
	entry := manifest.Entry{Header: manifest.Header{Path: o.path, ContentType: manifest.ContentType(o.path)}, Reference: o.ref}
	if e.archived() {
		entry.Attributes = attributes(o.info)
	}
	return entry
}
