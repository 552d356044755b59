package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/staging"
	"github.com/propolis-store/propolis/manifest"
)

// A restoration is one directory on its way to the disk.
type restoration struct {
	*getCommand
	tree *staging.Tree

	mu      sync.Mutex
	result  fetched
	done    int64
	damaged []error // one for each file or node that is not whole
}

// restore writes the files of a listing, less the prefix of their paths, into -o.
func (c *getCommand) restore(ctx context.Context, listing manifest.Listing, prefix string) error {
	r := &restoration{getCommand: c, result: fetched{Output: c.path}}
	for _, n := range listing.Nodes {
		if n.Err != nil {
			r.damaged = append(r.damaged, fmt.Errorf("%s: %w", describeNode(n.Prefix), n.Err))
		}
	}
	var err error
	if r.tree, err = staging.New(c.path); err != nil {
		return err
	}
	defer r.tree.Discard()
	if err := r.fetchAll(ctx, listing.Files, prefix); err != nil {
		return err
	}

	if len(r.damaged) == 0 || c.salvage {
		if err := r.tree.Commit(); err != nil {
			return withHint(err, "restore into a new or empty folder")
		}
		if err := c.report(r.result); err != nil {
			return err
		}
	}
	return r.verdict()
}

func (r *restoration) fetchAll(ctx context.Context, files []manifest.Entry, prefix string) error {
	const parallel = 8
	b := r.shareBar(r.path)
	defer b.close()
	workers, running := errgroup.WithContext(ctx)
	workers.SetLimit(parallel)
	for _, entry := range files {
		if running.Err() != nil {
			break
		}
		workers.Go(func() error {
			err := r.fetch(running, entry.Reference, strings.TrimPrefix(entry.Path, prefix))
			r.mu.Lock()
			defer r.mu.Unlock()
			r.done++
			b.set(r.done, int64(len(files)))
			if err == nil {
				return nil
			}
			err = fmt.Errorf("%s: %w", entry.Path, err)
			if !errors.Is(err, propolis.ErrLost) && !errors.Is(err, propolis.ErrMalformed) && !errors.Is(err, staging.ErrPath) {
				return err
			}
			r.damaged = append(r.damaged, err)
			return nil
		})
	}
	return errors.Join(workers.Wait(), ctx.Err())
}

func (r *restoration) fetch(ctx context.Context, ref propolis.Reference, path string) error {
	opts := append([]propolis.Option{propolis.WithMemory(6 << 20)}, r.opts...) // several are open at once
	file, err := propolis.Open(ctx, r.repo.Store(), ref, opts...)
	if err != nil {
		return err
	}
	defer file.Close()
	var holes error
	if err := r.tree.Write(path, func(w io.Writer) error {
		_, err := r.transfer(w, file, propolis.Range{Length: file.Size()})
		if r.salvage && errors.Is(err, propolis.ErrLost) {
			holes, err = err, nil
		}
		return err
	}); err != nil {
		return err
	}

	file.Close()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.result.Files++
	r.result.Bytes += file.Size()
	sum, s := &r.result.Stats, file.Stats()
	*sum = propolis.Stats{
		Requests: sum.Requests + s.Requests, Misses: sum.Misses + s.Misses, Corrupt: sum.Corrupt + s.Corrupt,
		Unreachable: sum.Unreachable + s.Unreachable, Rebuilt: sum.Rebuilt + s.Rebuilt, Wasted: sum.Wasted + s.Wasted,
	}
	return holes
}

// verdict names each part that is not whole.
func (r *restoration) verdict() error {
	if len(r.damaged) == 0 {
		return nil
	}
	slices.SortFunc(r.damaged, func(a, b error) int { return strings.Compare(a.Error(), b.Error()) })
	err := fmt.Errorf("%s of the directory cannot be restored", count(len(r.damaged), "part"))
	for _, cause := range r.damaged {
		r.warn("%v", cause)
	}
	if errors.Is(errors.Join(r.damaged...), propolis.ErrLost) {
		err = fmt.Errorf("%w: %w", propolis.ErrLost, err)
	}
	if r.salvage {
		return withHint(err, "the rest was written, with zeros in place of lost bytes")
	}
	return withHint(err, `nothing was written; "propolis get --salvage" writes the rest, and "propolis check" names every lost byte`)
}
