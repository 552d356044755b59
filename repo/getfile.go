package repo

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"os"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/restore"
)

// A storedFile is an open file, with what its directory says of it.
type storedFile struct {
	*propolis.Reader
	ref        propolis.Reference
	name       string
	attributes *manifest.Attributes
}

// span returns the bytes that are wanted of a file.
func (g *get) span(f storedFile) propolis.Range {
	wanted := *cmp.Or(g.Range, &propolis.Range{Length: math.MaxInt64})
	wanted.Length = min(wanted.Length, f.Size()-wanted.Offset)
	return wanted
}

// file writes out one file.
func (g *get) file(ctx context.Context, f storedFile) error {
	span := g.span(f)
	if span.Length < 0 {
		return usagef("the offset %d is past the end of the file, which has %d bytes", span.Offset, f.Size())
	}
	if g.writer != nil {
		damage, err := g.transfer(ctx, g.writer, f, span)
		g.result.Written = err == nil
		return cmp.Or(err, damage)
	}
	out, err := restore.CreateFile(g.result.Path, g.nameOf(ctx, f), f.attributes)
	if err != nil {
		return err
	}
	defer out.Discard()
	g.result.Path = out.Path
	damage, err := g.transfer(ctx, out, f, span)
	if err != nil {
		return err
	}
	warnings, err := out.Commit()
	for _, warning := range warnings {
		g.warn("%s", warning)
	}
	if err != nil && damage != nil { // the file may be in place, with its zeros
		g.warn("%v", g.blame(ctx, damage))
	}
	g.result.Written = err == nil
	return cmp.Or(err, damage)
}

// nameOf reads the list only if the file goes into a folder and has no other name.
func (g *get) nameOf(ctx context.Context, f storedFile) string {
	name := cmp.Or(f.name, g.target.Name)
	if info, err := os.Stat(g.result.Path); name == "" && err == nil && info.IsDir() {
		e, _ := g.Lookup(ctx, f.ref)
		return e.Name
	}
	return name
}

// transfer returns as damage the losses that a salvage wrote zeros for. It closes f.
func (g *get) transfer(ctx context.Context, w io.Writer, f storedFile, span propolis.Range) (damage, err error) {
	if g.Progress != nil {
		w = &progressWriter{w, Progress{Name: cmp.Or(f.name, g.target.Name), TotalBytes: span.Length}, g.Progress}
	}
	write := f.WriteRange
	if g.Salvage {
		write = f.Salvage
	}
	g.result.Bytes, err = write(w, span.Offset, span.Length)
	f.Close() // which makes the counts final
	g.result.Stats = f.Stats()
	if g.Salvage && errors.Is(err, propolis.ErrLost) {
		return err, nil
	}
	return nil, g.allLosses(ctx, f, err)
}

// allLosses adds to the first loss, where a read stops, those after it, if a check
// can find them without keeping the user waiting. Any other error stays as it is.
func (g *get) allLosses(ctx context.Context, f storedFile, err error) error {
	first, ok := errors.AsType[*propolis.LostError](err)
	if !ok {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	report, err := propolis.Check(ctx, g.from, f.ref, g.opts...)
	if err != nil {
		g.warn("more may be lost than is named here: a check finds it all")
		return first
	}
	all, span := *first, g.span(f)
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

// A progressWriter tells of the bytes that pass through it.
type progressWriter struct {
	w    io.Writer
	at   Progress
	tell func(Progress)
}

func (p *progressWriter) Write(data []byte) (int, error) {
	n, err := p.w.Write(data)
	p.at.Bytes += int64(n)
	p.tell(p.at)
	return n, err
}
