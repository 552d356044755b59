package main

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store/memory"
)

func memoryJob(ctx context.Context, b *bench) ([]table, error) {
	size, rounds := pick[int64](b, 32*miB, 256*kiB), b.rounds(3)
	t := table{title: "In memory, beside Bee", note: workloadNote(size, rounds)}
	t.add("job", "Bee", "Propolis", "ratio")
	data := content(size)
	for _, w := range workloads {
		theirs, err := w.trial(ctx, beeCodec, data)
		if err != nil {
			return nil, err
		}
		ours, err := w.trial(ctx, ourCodec, data)
		if err != nil {
			return nil, err
		}
		times, err := medians(ctx, rounds, theirs, ours)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", w.name, err)
		}
		t.addRace(w.name, size, times[0], times[1])
	}
	return []table{t}, nil
}

func workloadNote(size int64, rounds int) string {
	return fmt.Sprintf("%s of random bytes, median of %d. Both sides use the same memory store. "+
		"Bee's reader is given cac.Valid to verify with, and under loss its race strategy.", formatSize(size), rounds)
}

// A workload is one row of the table.
type workload struct {
	name    string
	level   propolis.Level
	encrypt bool
	read    bool
	loss    float64
}

var workloads = []workload{
	{name: "encode, none", level: propolis.None},
	{name: "encode, medium", level: propolis.Medium},
	{name: "encode, paranoid", level: propolis.Paranoid},
	{name: "encode, medium, encrypted", level: propolis.Medium, encrypt: true},
	{name: "verified read, medium", level: propolis.Medium, read: true},
	{name: "verified read, strong, 5% lost", level: propolis.Strong, read: true, loss: 0.05},
}

// trial prepares w for c. Results are compared outside the time that counts.
func (w workload) trial(ctx context.Context, c codec, data []byte) (trial, error) {
	st := memory.New()
	ref, err := ourCodec.write(ctx, w, st, data)
	if err != nil {
		return nil, err
	}
	if !w.read {
		var got propolis.Reference
		write := timed(func() (err error) {
			st = memory.New()
			got, err = c.write(ctx, w, st, data)
			return err
		})
		return verified(write, func() error {
			if w.encrypt { // the keys are random, and so is the reference
				return readBack(ctx, st, got, data)
			}
			if got != ref {
				return fmt.Errorf("the references differ: %s and %s", got, ref)
			}
			return nil
		}), nil
	}
	lose(st, ref, w.loss)
	read := func(out io.Writer) error { return c.read(ctx, w, out, st, ref) }
	if err := verify(bytes.NewReader(data), read); err != nil {
		return nil, fmt.Errorf("%s: %w", w.name, err)
	}
	return timed(func() error { return read(io.Discard) }), nil
}

// readBack fails unless the file at ref is data.
func readBack(ctx context.Context, st *memory.Store, ref propolis.Reference, data []byte) error {
	return verify(bytes.NewReader(data), func(out io.Writer) error { return ourCodec.read(ctx, workload{}, out, st, ref) })
}

// A codec is an implementation of the format.
type codec struct {
	write func(context.Context, workload, *memory.Store, []byte) (propolis.Reference, error)
	read  func(context.Context, workload, io.Writer, *memory.Store, propolis.Reference) error
}

var ourCodec = codec{
	write: func(ctx context.Context, w workload, st *memory.Store, data []byte) (propolis.Reference, error) {
		return propolis.Put(ctx, st, bytes.NewReader(data), propolis.WithLevel(w.level), propolis.WithEncryption(w.encrypt))
	},
	read: func(ctx context.Context, _ workload, out io.Writer, st *memory.Store, ref propolis.Reference) error {
		r, err := propolis.Open(ctx, st, ref)
		if err != nil {
			return err
		}
		defer r.Close()
		_, err = r.WriteTo(out)
		return err
	},
}

var beeCodec = codec{
	write: func(ctx context.Context, w workload, st *memory.Store, data []byte) (propolis.Reference, error) {
		ref, err := beenode.Write(ctx, beenode.Chunks{Store: st}, bytes.NewReader(data), int(w.level), w.encrypt)
		if err != nil {
			return propolis.Reference{}, err
		}
		return propolis.ParseReference(ref)
	},
	read: func(ctx context.Context, w workload, out io.Writer, st *memory.Store, ref propolis.Reference) error {
		strategy := beenode.Default
		if w.loss > 0 {
			strategy = beenode.Race
		}
		return beenode.Read(ctx, out, beenode.Chunks{Store: st}, ref.String(), strategy)
	},
}
