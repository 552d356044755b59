package restore

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/parallel"
)

const (
	workers = 16
	// largeFile is the size from which a file takes memory to read ahead.
	largeFile = 1 << 20
)

// A batch is entries that lie side by side in one folder.
type batch struct {
	*host
	dir   string // from the target's root
	nodes []*node
	kind  batchKind
}

type batchKind int

const (
	batchGuests batchKind = iota // to be made in the stage itself
	batchInner                   // to be made in a staged folder
	batchTwins                   // to be compared
)

// An openFolder is a folder that is open both to reach its entries and as a file.
type openFolder struct {
	*os.Root
	file *os.File
}

func (t *target) open(name string) (openFolder, error) {
	root, err := t.root.OpenRoot(name)
	if err != nil {
		return openFolder{}, t.pathError("open", name, err)
	}
	file, err := root.Open(".")
	if err != nil {
		root.Close()
		return openFolder{}, t.pathError("open", name, err)
	}
	return openFolder{root, file}, nil
}

func (f openFolder) close() {
	f.file.Close()
	f.Close()
}

// fill makes all that is to be in the stages: folders, then files, and links last. So
// nothing is written through a link, even where the file system takes two names for one.
func (r *restoration) fill(ctx context.Context) (err error) {
	var folders, runs []batch
	for _, h := range r.target.hosts {
		runs = r.appendRuns(runs, batch{h, h.dir, h.twins, batchTwins})
		if h.stage == "" {
			continue
		}
		if folders, err = r.makeFolders(ctx, folders, batch{h, h.stage, h.guests, batchGuests}); err != nil {
			return err
		}
	}
	for _, b := range folders {
		runs = r.appendRuns(runs, b)
	}
	if err := parallel.Each(ctx, workers, runs, r.fetchRun); err != nil {
		return err
	}
	// A folder's mode may close it, so those within it come first.
	for _, b := range slices.Backward(folders) {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := r.finishFolder(b); err != nil {
			return err
		}
	}
	return nil
}

// makeFolders makes the folders of b and all under them. It appends b, and a batch
// for each of those, parents first.
func (r *restoration) makeFolders(ctx context.Context, all []batch, b batch) ([]batch, error) {
	all = append(all, b)
	if !slices.ContainsFunc(b.nodes, (*node).isFolder) || ctx.Err() != nil {
		return all, context.Cause(ctx)
	}
	dir, err := r.target.root.OpenRoot(b.dir)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	for _, n := range b.nodes {
		if !n.isFolder() {
			continue
		}
		err := creationError(dir.Mkdir(n.name, privateMode(n.attributes, 0o777)))
		if n.staged = err == nil; n.staged {
			all, err = r.makeFolders(ctx, all, batch{b.host, path.Join(b.dir, n.name), n.children, batchInner})
		} else if n.path != "" {
			err = r.excuse(n, fmt.Errorf("the folder, with all that is in it: %w", err))
		} else {
			err = r.target.pathError("create", n.name, err)
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// appendRuns appends the files of b, a few to a batch.
func (r *restoration) appendRuns(runs []batch, b batch) []batch {
	files := slices.DeleteFunc(slices.Clone(b.nodes), func(n *node) bool { return n.kind != 0 })
	for b.nodes = range slices.Chunk(files, parallel.RunLength(len(r.Listing.Files), workers)) {
		runs = append(runs, b)
	}
	return runs
}

func (r *restoration) fetchRun(ctx context.Context, b batch) error {
	dir, err := r.target.open(b.dir)
	if err != nil {
		return err
	}
	defer dir.close()
	for _, n := range b.nodes {
		if err := r.excuse(n, r.fetch(ctx, b, dir, n)); err != nil {
			return err
		}
		r.advance(0, 1)
	}
	return nil
}

func (r *restoration) fetch(ctx context.Context, b batch, dir openFolder, n *node) error {
	file, err := propolis.Open(ctx, r.Store, n.ref, r.Options...)
	if err != nil && r.Salvage && ctx.Err() == nil {
		r.fault(r.Prefix+n.path, err) // the stores that hold it may be gone for good
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	if file.Size() >= largeFile {
		r.large <- struct{}{}
		defer func() { <-r.large }()
	}
	var holes error
	transfer := func(w io.Writer) (err error) {
		if w = (meteredWriter{w, r}); !r.Salvage {
			_, err = file.WriteRange(w, 0, file.Size())
		} else if _, err = file.Salvage(w, 0, file.Size()); errors.Is(err, propolis.ErrLost) {
			holes, err = err, nil
		}
		return err
	}
	if b.kind == batchTwins {
		err = r.compare(b, dir, n, transfer)
	} else {
		err = r.write(b, dir, n, transfer)
	}
	if err != nil {
		return err
	}
	file.Close() // which makes its counts final
	r.count(file)
	return holes
}

// write stages a file, or leaves nothing of it.
func (r *restoration) write(b batch, dir openFolder, n *node, transfer func(io.Writer) error) error {
	// O_NONBLOCK does nothing to a regular file, and saves Go four system calls.
	f, err := createFile(dir.Root, n.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|syscall.O_NONBLOCK, privateMode(n.attributes, 0o666))
	if err != nil {
		return creationError(err)
	}
	w := newSparseWriter(f)
	if err = transfer(w); err == nil {
		err = w.finish()
	} else {
		w.abandon()
	}
	if err == nil {
		r.stamper.stamp(entry{f, dir.file, n.name, n.path}, n.attributes)
		if b.syncEach {
			err = bare(syncFile(f))
		}
	}
	if err = cmp.Or(err, bare(f.Close())); err == nil {
		n.staged = true
		return nil
	}
	if errRemove := dir.Remove(n.name); errRemove != nil {
		// Only errRemove is wrapped. It ends even a salvage, lest a part of the file be moved in.
		return fmt.Errorf("%s, and the unfinished file could not be removed: %w", err.Error(), bare(errRemove))
	}
	if errors.Is(err, syscall.EFBIG) {
		return refusal("it is larger than the file system allows")
	}
	return err
}

// compare returns a conflict unless the file that is there has the stored content.
func (r *restoration) compare(b batch, dir openFolder, n *node, transfer func(io.Writer) error) error {
	name := path.Join(b.dir, n.name)
	f, err := dir.OpenFile(n.name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return conflictError{r.target.show(name), fmt.Sprintf("and cannot be read (%v)", bare(err))}
	}
	defer f.Close()
	c := &comparer{file: f, differs: conflictError{r.target.show(name), "with other content"}}
	if err := transfer(c); err != nil {
		return err
	}
	if _, err := f.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		return cmp.Or(err, c.differs)
	}
	return nil
}

// A comparer fails unless it is written what its file reads.
type comparer struct {
	file    *os.File
	differs error
	buffer  []byte
}

func (c *comparer) Write(p []byte) (int, error) {
	c.buffer = slices.Grow(c.buffer[:0], len(p))[:len(p)]
	switch _, err := io.ReadFull(c.file, c.buffer); {
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
		return 0, err
	case err != nil || !bytes.Equal(p, c.buffer):
		return 0, c.differs
	}
	return len(p), nil
}

// finishFolder makes the links of a batch, and gives its folders their attributes.
func (r *restoration) finishFolder(b batch) error {
	if !slices.ContainsFunc(b.nodes, func(n *node) bool { return n.kind != 0 }) {
		return nil
	}
	dir, err := r.target.open(b.dir)
	if err != nil {
		return err
	}
	defer dir.close()
	for _, n := range b.nodes {
		switch {
		case n.kind == fs.ModeSymlink:
			err = r.makeLink(dir, n)
		case n.isFolder() && n.staged && b.kind == batchGuests:
			err = r.stampFolder(dir, n, movable(n), b.syncEach)
		case n.isFolder() && n.staged:
			err = r.stampFolder(dir, n, n.attributes, b.syncEach)
		}
		if err = r.excuse(n, err); err != nil {
			return err
		}
	}
	return nil
}

func (r *restoration) makeLink(dir openFolder, n *node) error {
	err := dir.Symlink(filepath.FromSlash(n.attributes.Target), n.name)
	if refusesLinks(err) {
		return refusal(fmt.Sprintf("symbolic links cannot be made there (%v)", bare(err)))
	} else if err != nil {
		return creationError(err)
	}
	n.staged = true
	r.stamper.stamp(entry{nil, dir.file, n.name, n.path}, n.attributes)
	return nil
}
