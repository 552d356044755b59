package cli

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/propolis-store/propolis"
)

// A fetched is the result of get.
type fetched struct {
	Output string         `json:"output"` // "-" for stdout
	Bytes  int64          `json:"bytes"`
	Files  int            `json:"files,omitempty"`
	Stats  propolis.Stats `json:"stats"`
}

// file writes out one file, which is called name if that is not empty.
func (c *getCommand) file(ctx context.Context, r *propolis.Reader, ref propolis.Reference, name string) error {
	span, err := c.span(r.Size())
	if err != nil {
		return err
	}
	out, err := c.openSink(c.path, func() string {
		e, _ := c.repo.Lookup(ctx, ref) // one that is not listed has no name
		return cmp.Or(name, e.Name)
	})
	if err != nil {
		return err
	}
	defer out.discard()

	b := new(bar)
	if !out.terminal {
		b = c.byteBar(cmp.Or(name, "get"), span.Length)
	}
	n, err := c.transfer(b.writer(out), r, span)
	b.close()
	r.Close() // which makes the counts final
	lost, isLost := errors.AsType[*propolis.LostError](err)
	switch {
	case isLost && !c.salvage:
		return withHint(c.allLosses(ctx, ref, span, lost),
			`"propolis get --salvage" writes what survives, and "propolis repair --from FILE" mends it from the original`)
	case err != nil && !isLost:
		return err
	}
	if err := out.commit(); err != nil {
		return err
	}
	if err := c.report(fetched{Output: out.name, Bytes: n, Stats: r.Stats()}); err != nil || !isLost {
		return err
	}
	return withHint(lost, "the rest was written, with zeros in place of those bytes")
}

func (c *getCommand) transfer(w io.Writer, r *propolis.Reader, span propolis.Range) (int64, error) {
	if c.salvage {
		return r.Salvage(w, span.Offset, span.Length)
	}
	return r.WriteRange(w, span.Offset, span.Length)
}

// allLosses adds the losses after the first, where a read stops, if a check can
// find them without keeping the user waiting.
func (c *getCommand) allLosses(ctx context.Context, ref propolis.Reference, span propolis.Range, first *propolis.LostError) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	report, err := propolis.Check(ctx, c.repo.Store(), ref, c.opts...)
	if err != nil {
		c.warn(`more may be lost than is named here: "propolis check" finds it all`)
		return first
	}
	all := *first
	all.Ranges = nil
	for _, r := range report.Lost {
		start, end := max(r.Offset, span.Offset), min(r.Offset+r.Length, span.Offset+span.Length)
		if start < end {
			all.Ranges = append(all.Ranges, propolis.Range{Offset: start, Length: end - start})
		}
	}
	if len(all.Ranges) == 0 {
		return first
	}
	return &all
}

// report prints the result, on stderr if the file has stdout.
func (c *getCommand) report(f fetched) error {
	s := f.Stats
	if s.Misses+s.Corrupt > 0 && s.Rebuilt > 0 {
		c.summary(`rebuilt %s on the way; "propolis repair" mends the store`, count(s.Rebuilt, "chunk"))
	}
	if f.Output != "-" {
		c.summary("wrote %s to %s", describeSize(f.Bytes, f.Files), f.Output)
		if c.json {
			return c.result(f, nil)
		}
	}
	c.diagnose(f, func(p *printer) {
		if c.showStats {
			p.line("requests %d, misses %d, corrupt %d, unreachable %d, rebuilt %d, wasted %d",
				s.Requests, s.Misses, s.Corrupt, s.Unreachable, s.Rebuilt, s.Wasted)
		}
	})
	return nil
}
