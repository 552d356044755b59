package manifest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
)

// ErrEmpty says that a manifest was committed without any file.
var ErrEmpty = errors.New("a directory needs at least one file")

// A Writer stores files and then the manifest that names them. As with Bee, the
// reference depends on the order of the calls. The first error ends the Writer,
// and every later call returns it. It is not safe for concurrent use.
type Writer struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	store  store.Store
	opts   []propolis.Option
	// unflushed is opts for all but the last put, whose flush covers the rest.
	unflushed []propolis.Option

	root  branch
	files int // with the folders and links of an archive
	last  *propolis.Reference
	top   *Attributes
	site  Site
	cache NodeCache

	slots chan struct{} // one for each put in the background
	puts  sync.WaitGroup
}

// NewWriter returns a Writer that puts every file and node with opts. The context
// governs it until it is closed.
func NewWriter(ctx context.Context, st store.Store, opts ...propolis.Option) *Writer {
	w := &Writer{
		store: st, opts: slices.Clone(opts), unflushed: append(slices.Clip(opts), propolis.WithFlush(false)),
		slots: make(chan struct{}, max(16, 2*runtime.GOMAXPROCS(0))),
	}
	w.ctx, w.cancel = context.WithCancelCause(ctx)
	return w
}

// Close abandons what is not committed and waits for the Writer's work to end.
// It leaves the store open, and always returns nil.
func (w *Writer) Close() error {
	w.cancel(fs.ErrClosed)
	w.puts.Wait()
	return nil
}

// end makes err, unless it is nil, the Writer's error. It returns the first.
func (w *Writer) end(err error) error {
	if err != nil {
		w.cancel(err)
	}
	return context.Cause(w.ctx)
}

// background runs a put beside the others. Signing a small file's replicas costs
// more than all the rest, and would otherwise use one core.
func (w *Writer) background(put func() error) {
	w.slots <- struct{}{}
	w.puts.Go(func() {
		defer func() { <-w.slots }()
		if w.ctx.Err() == nil {
			_ = w.end(put()) // the next call returns it
		}
	})
}

var heads = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Add reads r to its end and stores it under h.Path, in place of any earlier
// file there.
func (w *Writer) Add(h Header, r io.Reader) error {
	if err := w.end(w.admit(h, true)); err != nil {
		return err
	}
	const small = 512 << 10
	head := heads.Get().(*bytes.Buffer)
	head.Reset()
	n, err := head.ReadFrom(io.LimitReader(r, small))
	if err != nil {
		return w.end(fmt.Errorf("read %s: %w", h.Path, err))
	}
	ref := new(propolis.Reference)
	put := func(content io.Reader) (err error) {
		defer heads.Put(head)
		if *ref, err = propolis.Put(w.ctx, w.store, content, w.unflushed...); err != nil {
			return fmt.Errorf("put %s: %w", h.Path, err)
		}
		return nil
	}
	if n < small {
		w.background(func() error { return put(head) })
	} else if err := put(io.MultiReader(head, r)); err != nil {
		return w.end(err)
	}
	w.insert(h, ref)
	return w.end(nil)
}

// AddEntry adds a file that is already stored, with the Writer's options. Commit
// flushes the store, so the file need not be durable yet.
//
// Without a reference it adds a folder or a symbolic link to an archive, as the
// attributes say. The path of a folder ends with a slash.
func (w *Writer) AddEntry(e Entry) error {
	isFile := !e.Reference.IsZero()
	if err := w.end(w.admit(e.Header, isFile)); err != nil {
		return err
	}
	if isFile {
		w.insert(e.Header, &e.Reference)
		return nil
	}
	// Bee takes a fork with no value for a mere branch. So it still redirects to a
	// folder and serves its index document, and finds no file at a link.
	w.root.insert(e.Path, nil, map[string]string{keyAttributes: e.Attributes.encode()}).kind &^= kindValue
	w.files++
	return nil
}

// insert names a file whose reference will be at ref by the time of the commit.
func (w *Writer) insert(h Header, ref *propolis.Reference) {
	w.root.insert(h.Path, ref, h.metadata())
	w.files, w.last = w.files+1, ref
}

func (h Header) metadata() map[string]string {
	metadata := map[string]string{keyContentType: h.ContentType, keyFilename: cmp.Or(h.Filename, path.Base(h.Path))}
	if h.Attributes != nil {
		metadata[keyAttributes] = h.Attributes.encode()
	}
	return metadata
}

func (w *Writer) admit(h Header, isFile bool) error {
	switch a := h.Attributes; {
	case h.Path == "" || h.Path == sitePath:
		return fmt.Errorf("%q is no path for a file: %w", h.Path, fs.ErrInvalid)
	case a == nil && !isFile:
		return fmt.Errorf("%q has neither a reference nor attributes: %w", h.Path, fs.ErrInvalid)
	case a != nil && (!a.valid() || a.Mode.IsRegular() != isFile || a.Mode.IsDir() != strings.HasSuffix(h.Path, "/")):
		return fmt.Errorf("the attributes of %q do not fit it: %w", h.Path, fs.ErrInvalid)
	case len(h.Path) > MaxPathSize:
		return fmt.Errorf("%w: a path has %d bytes, of at most %d", ErrLimit, len(h.Path), MaxPathSize)
	case w.files == MaxFiles:
		return fmt.Errorf("%w: it has more than %d files", ErrLimit, MaxFiles)
	case len(h.Path)+len(h.Filename)+len(h.ContentType) <= MaxPathSize:
		return nil // it fits however it is escaped
	}
	_, err := encodeMetadata(h.metadata())
	return err
}

// SetSite records how to serve the manifest, unless site is zero. To get the same
// reference as Bee, call it after adding the files of a directory, but before adding a
// single wrapped file.
func (w *Writer) SetSite(site Site) {
	if site != (Site{}) {
		w.site = site
		w.insertTop()
	}
}

// SetTop makes the manifest an archive, of a folder or a lone file with these
// attributes. An archive may be committed without any file.
func (w *Writer) SetTop(a Attributes) error {
	if !a.valid() || a.Target != "" {
		return w.end(fmt.Errorf("an archive is of a folder or a file: %w", fs.ErrInvalid))
	}
	w.top = &a
	w.insertTop()
	return w.end(nil)
}

func (w *Writer) insertTop() {
	metadata := make(map[string]string)
	if w.site.IndexDocument != "" {
		metadata[keyIndexDocument] = w.site.IndexDocument
	}
	if w.site.ErrorDocument != "" {
		metadata[keyErrorDocument] = w.site.ErrorDocument
	}
	if w.top != nil {
		metadata[keyAttributes] = w.top.encode()
	}
	top := w.root.insert(sitePath, nil, metadata)
	if w.top != nil {
		// Bee takes 64 zeros for the reference of a file, and then fails to pin the
		// manifest. Only an archive is free to differ from Bee's bytes to avoid that.
		top.wide = false
	}
}

// Wrap stores one file in a manifest of its own, as Bee's POST /bzz does: the file
// is the index document, and its whole path is its Filename. With an empty path,
// the file is named by its own reference.
func Wrap(ctx context.Context, st store.Store, h Header, r io.Reader, opts ...propolis.Option) (propolis.Reference, error) {
	w := NewWriter(ctx, st, opts...)
	defer w.Close()
	if h.Path != "" {
		if err := w.admit(h, true); err != nil {
			return propolis.Reference{}, err
		}
	}
	file, err := propolis.Put(ctx, st, r, w.unflushed...)
	if err != nil {
		return propolis.Reference{}, err
	}
	h.Path = cmp.Or(h.Path, file.String())
	h.Filename = cmp.Or(h.Filename, h.Path)
	w.SetSite(Site{IndexDocument: h.Path})
	w.insert(h, &file)
	return w.Commit()
}
