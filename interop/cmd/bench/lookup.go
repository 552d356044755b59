package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/store/pack"
)

func lookupJob(ctx context.Context, b *bench) ([]table, error) {
	const size = 20 * kiB
	chunks, puts, rounds := pick(b, 2_000_000, 5000), pick(b, 500, 5), b.rounds(21)
	stores := []struct {
		name string
		fill func(program.Program) error
	}{
		{"nothing else", func(program.Program) error { return nil }},
		{fmt.Sprint(chunks, " more chunks"), func(p program.Program) error { return addChunks(ctx, p.Store(), chunks) }},
		{fmt.Sprint(puts, " more separate puts"), func(p program.Program) error { return addPuts(ctx, p, puts) }},
	}
	var gets []trial
	for i, st := range stores {
		f, err := b.newStoredFile(ctx, fmt.Sprint("file", i), size)
		if err != nil {
			return nil, err
		}
		if _, err := f.put(ctx)(); err != nil {
			return nil, err
		}
		if err := st.fill(f.Program); err != nil {
			return nil, err
		}
		gets = append(gets, f.get(ctx))
	}
	times, err := medians(ctx, rounds, gets...)
	if err != nil {
		return nil, err
	}

	t := table{
		title: "A small get from a full store",
		note: fmt.Sprintf("The real command, from start to exit, on a file of %s that was stored first; median of %d, "+
			"with the store in the page cache. The added chunks are tiny: they load the index as full ones would, "+
			"in fewer packs.", formatSize(size), rounds),
	}
	t.add("the store holds", "time", "against nothing else")
	for i, st := range stores {
		t.add(st.name, formatTime(times[i]), formatRatio(times[i], times[0]))
	}
	return []table{t}, nil
}

// addChunks puts count distinct chunks, with payloads of 8 bytes, into dir.
func addChunks(ctx context.Context, dir string, count int) (err error) {
	st, err := pack.Open(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, st.Close()) }()
	const batchSize = 1000
	for start := 0; start < count; start += batchSize {
		batch := make([]chunk.Chunk, min(batchSize, count-start))
		for i := range batch {
			batch[i].Data = binary.LittleEndian.AppendUint64([]byte{8, chunk.SpanSize - 1: 0}, uint64(start+i))
		}
		if err := chunk.SumAll(batch); err != nil {
			return err
		}
		if err := st.Put(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

// addPuts stores count small files, with a process for each.
func addPuts(ctx context.Context, p program.Program, count int) error {
	for i := range count {
		cmd := p.Command(ctx, "put", "-")
		cmd.Stdin = strings.NewReader(fmt.Sprintln("small file", i))
		if _, err := program.Output(cmd); err != nil {
			return err
		}
	}
	return nil
}
