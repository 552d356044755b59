package lease

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os/exec"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// A client is one process's view of a shared store.
type client struct {
	*memory.Store
	Handle
	gate *Gate
	// cutOff makes its writes fail, and keepsAll its deletions.
	cutOff, keepsAll atomic.Bool
	fenced           []string
}

func newClient(shared *memory.Store) *client {
	c := &client{Store: shared}
	c.gate = NewGate(Place{Notes: c, Signals: c, Fence: func(_ context.Context, _ string, files []string) (bool, error) {
		c.fenced = append(c.fenced, files...)
		return len(files) == 0 || !c.keepsAll.Load(), nil
	}})
	c.Handle = c.gate.Handle()
	return c
}

func (c *client) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return c.gate.Put(ctx, chunks, func() error { return c.Store.Put(ctx, chunks) })
}

func (c *client) Flush(ctx context.Context) error {
	return c.gate.Flush(ctx, func() error { return nil })
}

func (c *client) WriteNotes(ctx context.Context, notes ...store.Note) error {
	if c.cutOff.Load() {
		return errors.New("no route")
	}
	return c.Store.WriteNotes(ctx, notes...)
}

func (c *client) RemoveNotes(ctx context.Context, names ...string) error {
	if c.keepsAll.Load() {
		return fs.ErrPermission
	}
	return c.Store.RemoveNotes(ctx, names...)
}

func (c *client) members() []store.Member { return []store.Member{{Name: "store", Store: c}} }

func (c *client) hold(t *testing.T) *Held {
	_, h, err := Hold(t.Context(), c.members(), nil)
	if err != nil {
		t.Errorf("Hold: %v", err)
	}
	return h
}

func (c *client) exclude(t *testing.T) *Lock {
	locks, err := Exclude(t.Context(), c.members(), nil)
	if err != nil {
		t.Fatalf("Exclude: %v", err)
	}
	return locks[0]
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noteNames(t *testing.T, st *memory.Store, prefix string) (names []string) {
	notes, _ := st.ListNotes(t.Context(), prefix)
	for _, n := range notes {
		names = append(names, n.Name)
	}
	return names
}

// emigrate makes a claim seem to be of another machine.
func emigrate(t *testing.T, st *memory.Store, c *claim) {
	must(t, st.RemoveNotes(t.Context(), c.note(factBy+self())))
	must(t, st.WriteNotes(t.Context(), store.Note{Name: c.note(factBy + "elsewhere-1-1")}))
}

// takes fails the test unless do takes between the two durations.
func takes(t *testing.T, least, most time.Duration, do func()) {
	t.Helper()
	start := time.Now()
	if do(); time.Since(start) < least || time.Since(start) > most {
		t.Errorf("it took %v, want %v to %v", time.Since(start), least, most)
	}
}

func TestAPruneWaitsForAWriterAndLetsOthersInMeanwhile(t *testing.T) {
	for _, keepsAll := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			shared := memory.New()
			writer := newClient(shared)
			writer.keepsAll.Store(keepsAll)
			long := writer.hold(t)
			go func() {
				time.Sleep(10 * time.Minute)
				takes(t, 0, 5*time.Second, func() { writer.hold(t).Abandon(t.Context()) })
				time.Sleep(50 * time.Minute)
				if err := long.Release(t.Context()); err != nil {
					t.Error(err)
				}
			}()
			takes(t, time.Hour, time.Hour+time.Minute, func() { newClient(shared).exclude(t).Unlock(t.Context()) })
			if left := noteNames(t, shared, ""); !slices.Equal(left, []string{readyNote}) {
				t.Errorf("the notes left are %q", left)
			}
		})
	}
}

func TestWritersAndPrunesWaitForAPrune(t *testing.T) {
	for name, wait := range map[string]func(*testing.T, *client){
		"hold":  func(t *testing.T, c *client) { c.hold(t).Abandon(t.Context()) },
		"prune": func(t *testing.T, c *client) { c.exclude(t).Unlock(t.Context()) },
		"put": func(t *testing.T, c *client) {
			_, err := propolis.Put(t.Context(), c, bytes.NewReader(nil))
			must(t, err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				shared := memory.New()
				lock := newClient(shared).exclude(t)
				time.AfterFunc(time.Hour, func() { lock.Unlock(t.Context()) })
				takes(t, time.Hour, time.Hour+time.Minute, func() { wait(t, newClient(shared)) })
			})
		})
	}
}

func TestAWriterThatFallsSilentIsOvertakenAndToldSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := memory.New()
		writer := newClient(shared)
		h := writer.hold(t)
		emigrate(t, shared, h.claims[0])
		time.Sleep(time.Hour)
		writer.cutOff.Store(true)
		takes(t, expiry-renewal, expiry+time.Minute, func() { newClient(shared).exclude(t).Unlock(t.Context()) })
		writer.cutOff.Store(false)
		if err := h.Release(t.Context()); !errors.Is(err, ErrOvertaken) {
			t.Errorf("Release: %v", err)
		}
	})
}

func TestAPruneThatFallsSilentIsFencedAndRemovesNoMore(t *testing.T) {
	for _, keepsAll := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			shared := memory.New()
			pruner, writer := newClient(shared), newClient(shared)
			writer.keepsAll.Store(keepsAll)
			lock := pruner.exclude(t)
			must(t, lock.Drop(t.Context(), []string{"first"}, func() error {
				pruner.cutOff.Store(true)
				time.Sleep(time.Hour)
				// The store's clock shows at once how long it has been.
				takes(t, 0, time.Second, func() { must(t, writer.hold(t).Release(t.Context())) })
				pruner.cutOff.Store(false)
				return nil
			}))
			if !slices.Equal(writer.fenced, []string{"first"}) {
				t.Errorf("the writer fenced %q", writer.fenced)
			}
			err := lock.Drop(t.Context(), []string{"second"}, func() error { return errors.New("it went on removing") })
			if lock.Unlock(t.Context()); !errors.Is(err, ErrRevoked) {
				t.Errorf("Drop: %v", err)
			}
		})
	}
}

func TestNoOneWaitsForADeadProcessOfThisMachine(t *testing.T) {
	if runtime.GOOS != "linux" || bootID() == "" {
		t.Skip("processes cannot be inspected here")
	}
	child := exec.CommandContext(t.Context(), "sleep", "600")
	must(t, child.Start())
	_, start := inspect(child.Process.Pid)
	p := process{thisProcess().machine, child.Process.Pid, start}
	if got := stateOf(p.String(), "id"); got != running {
		t.Errorf("a running process has the state %d", got)
	}
	must(t, child.Process.Kill())
	_ = child.Wait()
	synctest.Test(t, func(t *testing.T) {
		c := newClient(memory.New())
		for _, prefix := range []string{writerPrefix, prunePrefix} {
			must(t, c.WriteNotes(t.Context(), store.Note{Name: prefix + "id." + factBy + p.String()}))
		}
		takes(t, 0, 0, func() { c.exclude(t).Unlock(t.Context()) })
	})
}

func TestAStoreThatCannotDeleteIsNeverLocked(t *testing.T) {
	c := newClient(memory.New())
	c.keepsAll.Store(true)
	if _, err := Exclude(t.Context(), c.members(), nil); !errors.Is(err, ErrUndeletable) {
		t.Errorf("Exclude: %v", err)
	}
	must(t, c.hold(t).Release(t.Context()))
}

func TestAPlainPutListsItsRootsOnlyWhereAPruneMayRun(t *testing.T) {
	c := newClient(memory.New())
	put := func(ctx context.Context) propolis.Reference {
		ref, err := propolis.Put(ctx, c, bytes.NewReader(testgen.Stream("file", 1<<20)))
		must(t, err)
		return ref
	}
	if put(t.Context()); len(noteNames(t, c.Store, "")) > 0 {
		t.Errorf("a put leaves %q in a store that is never pruned", noteNames(t, c.Store, ""))
	}
	ctx, h, err := Hold(t.Context(), c.members(), nil)
	must(t, err)
	put(ctx)
	must(t, h.OpenToPruning(ctx))
	must(t, h.Release(ctx))
	ref := put(t.Context())
	lists := noteNames(t, c.Store, string(keylist.Kept))
	if len(lists) != 1 || len(noteNames(t, c.Store, writerPrefix)) > 0 {
		t.Fatalf("the notes are %q", noteNames(t, c.Store, ""))
	}
	const rootAndReplicas = 3
	if keys, err := keylist.Read(ctx, c, lists[0]); len(keys) != rootAndReplicas || !slices.Contains(keys, keylist.Key(ref.Address())) {
		t.Errorf("the list has %d keys (%v)", len(keys), err)
	}
}

func TestAPutThatTheFirstPruneOvertakesFails(t *testing.T) {
	for _, sweeps := range []bool{false, true} {
		shared := memory.New()
		writer := newClient(shared)
		_, err := propolis.Put(t.Context(), writer, bytes.NewReader(nil), propolis.WithFlush(false))
		must(t, err)
		lock := newClient(shared).exclude(t)
		if sweeps {
			must(t, lock.BeginSweep(t.Context()))
		}
		lock.Unlock(t.Context())
		for range 2 {
			if err := writer.Flush(t.Context()); errors.Is(err, ErrOvertaken) != sweeps {
				t.Errorf("after a prune that sweeps (%t), Flush gives %v", sweeps, err)
			}
		}
	}
}

func TestAWriterMergesTheListsOfItsManyFlushes(t *testing.T) {
	for _, keepsAll := range []bool{false, true} {
		c, want := newClient(memory.New()), make(map[uint64]bool)
		c.exclude(t).Unlock(t.Context())
		c.keepsAll.Store(keepsAll)
		const puts = 200
		for i := range puts {
			ref, err := propolis.Put(t.Context(), c, bytes.NewReader([]byte{byte(i)}))
			must(t, err)
			want[keylist.Key(ref.Address())] = true
		}
		lists := noteNames(t, c.Store, string(keylist.Kept))
		for _, name := range lists {
			keys, err := keylist.Read(t.Context(), c, name)
			must(t, err)
			for _, key := range keys {
				delete(want, key)
			}
		}
		// Where nothing can be deleted, it tries only once.
		if most := map[bool]int{false: puts / 4, true: puts + 1}[keepsAll]; len(lists) > most || len(want) > 0 {
			t.Errorf("%d lists, which lack %d roots", len(lists), len(want))
		}
	}
}
