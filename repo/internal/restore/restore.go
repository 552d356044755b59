// Package restore writes stored files and folders to the disk. It trusts no path or
// link of a manifest: nothing lands outside the target. What it writes appears whole
// and durable, or not at all.
package restore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

var (
	// ErrPath says that an entry cannot be made in the target, because of its path or
	// of what the file system there can hold.
	ErrPath = errors.New("the path would leave the folder, or cannot be a file in it")
	// ErrIncomplete says that [Result.Faults] is not empty.
	ErrIncomplete = errors.New("parts of the directory cannot be restored")
)

// A Job is a folder of a manifest, and how to read it.
type Job struct {
	Store   store.Getter
	Options []propolis.Option
	// Listing has the entries whose paths start with Prefix, which is empty or ends
	// with a slash. They are restored without it.
	Listing manifest.Listing
	Prefix  string
	// Top, if set, is for the target itself, unless the listing has its attributes.
	Top *manifest.Attributes
	// Salvage writes what it can despite faults, with zeros for lost bytes.
	Salvage bool
	// Progress, if set, is told how many bytes and files are done. Calls do not overlap.
	Progress func(bytes int64, files int)
}

// A Result is what was restored.
type Result struct {
	// Written says that the files are in the target.
	Written bool
	Files   int
	Bytes   int64
	Stats   propolis.Stats
	// Faults are in the order of their parts.
	Faults []Fault
	// Warnings say which attributes were not restored.
	Warnings []string
}

// A Fault is an entry, or a node of the manifest, that is not whole.
type Fault struct {
	Part string
	Err  error
}

// A restoration is one folder on its way to the disk.
type restoration struct {
	Job
	target  *target
	stamper stamper
	large   chan struct{} // a slot for each large file that is being read

	mu       sync.Mutex
	result   Result
	progress struct {
		bytes int64
		files int
	}
}

// Folder restores a folder into dir, which need not exist. It replaces nothing: if
// something else is at one of the paths, the error matches [fs.ErrExist].
//
// If there are faults, the error matches [ErrIncomplete], and nothing is written
// unless the job is a salvage.
func Folder(ctx context.Context, dir string, job Job) (Result, error) {
	const largeAtOnce = 4
	r := &restoration{Job: job, large: make(chan struct{}, largeAtOnce)}
	// Several files are open at once, so each gets less memory unless told otherwise.
	r.Options = append([]propolis.Option{propolis.WithMemory(8 << 20)}, job.Options...)
	err := r.run(ctx, dir)
	slices.SortFunc(r.result.Faults, func(a, b Fault) int { return strings.Compare(a.Part, b.Part) })
	if r.result.Written {
		r.result.Warnings = append(r.result.Warnings, r.stamper.warnings()...)
	} else {
		r.result.Warnings = nil
	}
	if err == nil && len(r.result.Faults) > 0 {
		err = ErrIncomplete
	}
	return r.result, err
}

func (r *restoration) run(ctx context.Context, dir string) (err error) {
	top := r.buildTree()
	if r.target, err = openTarget(dir, top); err != nil {
		return err
	}
	defer r.target.close()
	if err := r.plan(r.target.base); err != nil {
		return err
	}
	if err := r.target.prepare(len(r.Listing.Files) + len(r.Listing.Others)); err != nil {
		return err
	}
	if err := r.fill(ctx); err != nil || len(r.result.Faults) > 0 && !r.Salvage {
		return err
	}
	r.closeAdopted()
	if err := r.target.commit(ctx); err != nil {
		return err
	}
	r.result.Written = true
	return r.settle()
}

// fault records that the entry at a path of the listing is not whole.
func (r *restoration) fault(path string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.result.Faults = append(r.result.Faults, Fault{path, err})
}

// excuse records an error that concerns one entry alone, and returns any other.
func (r *restoration) excuse(n *node, err error) error {
	switch {
	case err == nil:
	case errors.Is(err, propolis.ErrLost) || errors.Is(err, propolis.ErrMalformed) || errors.Is(err, ErrPath):
		r.fault(r.Prefix+n.path, err)
	case errors.Is(err, fs.ErrExist):
		return err
	default:
		return fmt.Errorf("%s: %w", r.Prefix+n.path, err)
	}
	return nil
}

func (r *restoration) advance(bytes int64, files int) {
	if r.Progress == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress.bytes += bytes
	r.progress.files += files
	r.Progress(r.progress.bytes, r.progress.files)
}

// A meteredWriter counts towards the progress.
type meteredWriter struct {
	io.Writer
	restoration *restoration
}

func (w meteredWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.restoration.advance(int64(n), 0)
	return n, err
}

// count adds a file that has been read, and closed.
func (r *restoration) count(file *propolis.Reader) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.result.Files++
	r.result.Bytes += file.Size()
	sum, s := &r.result.Stats, file.Stats()
	sum.Requests += s.Requests
	sum.Misses += s.Misses
	sum.Corrupt += s.Corrupt
	sum.Unreachable += s.Unreachable
	sum.Rebuilt += s.Rebuilt
	sum.Wasted += s.Wasted
}
