package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// stripe is whole groups at medium, so files that share one share its parities too.
const stripe = 119 * chunk.PayloadSize

// stripes returns so many stripes of noise from each seed in turn.
func stripes(count int64, seeds ...byte) io.Reader {
	var sources, parts []io.Reader
	for _, seed := range seeds {
		sources = append(sources, rand.NewChaCha8([32]byte{seed}))
	}
	for range count {
		for _, source := range sources {
			parts = append(parts, io.LimitReader(source, stripe))
		}
	}
	return io.MultiReader(parts...)
}

func pruneJob(ctx context.Context, b *bench) ([]table, error) {
	half := pick[int64](b, 5*giB, 2*miB) / stripe
	f, err := b.newStoredFile(ctx, "unused", 0)
	if err != nil {
		return nil, err
	}
	put := func(name string, seeds ...byte) error {
		cmd := f.Command(ctx, "put", "--as", name, "-")
		cmd.Stdin = stripes(half, seeds...)
		return f.run(cmd)
	}
	command := func(args ...string) trial { return timed(func() error { return f.run(f.Command(ctx, args...)) }) }
	t := table{
		title: "Pruning",
		note: fmt.Sprintf("The real command on %s at medium, of which half is forgotten; one run. check reads the same "+
			"data just before. Waste is what the store then takes beyond what is in use.", formatSize(2*half*stripe)),
	}
	t.add("the forgotten half lies", "check", "prune", "peak memory", "waste")

	// The first case leaves the half that stays for the second.
	for _, c := range []struct {
		name    string
		prepare func() error
		checked []string
	}{
		{"in every pack", func() error { return errors.Join(put("doomed", 1, 2), put("kept", 1)) }, []string{"check", "doomed"}},
		{"in packs of its own", func() error { return put("doomed", 3) }, []string{"check"}},
	} {
		clear(f.peaks)
		times, err := medians(ctx, 1, after(c.prepare, command(c.checked...)), command("forget", "doomed"), command("prune"))
		if err != nil {
			return nil, err
		}
		space, err := f.space(ctx)
		if err != nil {
			return nil, err
		}
		size, err := diskSize(f.Store())
		if err != nil {
			return nil, err
		}
		t.add(c.name, formatSeconds(times[0]), formatSeconds(times[2]), formatSize(f.peaks["prune"]),
			fmt.Sprintf("%.1f%%", 100*float64(size-space.InUse)/float64(space.InUse)))
	}
	return []table{t}, verify(stripes(half, 1), func(w io.Writer) error {
		cmd := f.Command(ctx, "get", "kept")
		cmd.Stdout = w
		return f.run(cmd)
	})
}

func formatSeconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

// space fails unless the records account for every chunk of the store.
func (f *storedFile) space(ctx context.Context) (repo.Space, error) {
	text, err := f.output(ctx, "usage", "--json")
	if err != nil {
		return repo.Space{}, err
	}
	var usage repo.Usage
	if json.Unmarshal([]byte(text), &usage) != nil || len(usage.Stores) != 1 || usage.Stores[0].Unclaimed > 0 {
		return repo.Space{}, fmt.Errorf("not every chunk is accounted for: %s", text)
	}
	return usage.Stores[0], nil
}

func markingJob(ctx context.Context, b *bench) ([]table, error) {
	files, height := pick(b, 14, 2), pick(b, 3, 1)
	f, err := b.newStoredFile(ctx, "unused", 0)
	if err != nil {
		return nil, err
	}
	chunks, err := addBlankFiles(ctx, f.Store(), files, height)
	if err != nil {
		return nil, err
	}
	var pruned repo.Pruned
	elapsed, err := timed(func() error {
		text, err := f.output(ctx, "prune", "--dry-run", "--json")
		return errors.Join(err, json.Unmarshal([]byte(text), &pruned))
	})()
	if err != nil {
		return nil, err
	}
	if s := pruned.Stores[0]; s.Unclaimed > 0 || s.Frees < s.InUse*9/10 {
		return nil, fmt.Errorf("it did not find the forgotten half: %+v", s)
	}
	t := table{
		title: "Marking",
		note: "The real command's prune --dry-run, which does all but the removing; one run. The files have real parents " +
			"and blank leaves with random addresses, and half of them are forgotten.",
	}
	t.add("chunks", "standing for", "time", "peak memory")
	t.add(fmt.Sprint(chunks), formatSize(chunks*chunk.PayloadSize), formatSeconds(elapsed), formatSize(f.peaks["prune"]))
	return []table{t}, nil
}

// addBlankFiles lists full trees of a height in a store, and forgets every other one.
// It returns the number of their chunks.
func addBlankFiles(ctx context.Context, dir string, files, height int) (chunks int64, err error) {
	r, err := repo.Open(ctx, []string{dir}, repo.Options{Defaults: repo.Protection{Level: new(propolis.None)}})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	trees := &blankTrees{random: noise()}
	for i := range files {
		_, err := r.PutWith(ctx, func(ctx context.Context, st store.Store, _ []propolis.Option) (repo.Content, error) {
			root, size, err := trees.node(ctx, st, height, true)
			ref, _ := propolis.NewReference(root.Address[:]) // it has the right length
			return repo.Content{Reference: ref, Size: size}, errors.Join(err, st.Put(ctx, []chunk.Chunk{root}))
		}, repo.PutOptions{Name: fmt.Sprint(i % 2)})
		if err != nil {
			return 0, err
		}
	}
	_, err = r.Forget(ctx, repo.ForgetOptions{All: true}, "0")
	return trees.chunks, err
}

// blankTrees makes trees whose leaves need no hashing, since a prune reads only
// the first of each file.
type blankTrees struct {
	random io.Reader
	chunks int64
}

// node returns a chunk and the size of its content, and stores all that lies under it.
func (b *blankTrees) node(ctx context.Context, st store.Store, height int, first bool) (c chunk.Chunk, size int64, err error) {
	b.chunks++
	switch c.Data = binary.LittleEndian.AppendUint64(nil, chunk.PayloadSize); {
	case height == 0 && first:
		c.Address, err = chunk.Sum(c.Data)
		return c, chunk.PayloadSize, err
	case height == 0:
		_, err = b.random.Read(c.Address[:])
		return c, chunk.PayloadSize, err
	}
	children := make([]chunk.Chunk, chunk.PayloadSize/chunk.AddressSize)
	for i := range children {
		var part int64
		if children[i], part, err = b.node(ctx, st, height-1, first && i == 0); err != nil {
			return c, 0, err
		}
		c.Data, size = append(c.Data, children[i].Address[:]...), size+part
	}
	binary.LittleEndian.PutUint64(c.Data, uint64(size))
	c.Address, err = chunk.Sum(c.Data)
	return c, size, errors.Join(err, st.Put(ctx, children))
}
