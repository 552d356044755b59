package repo_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

func usageOf(t failer, r *repo.Repo) (total repo.Space) {
	t.Helper()
	usage, err := r.Usage(t.Context(), repo.UsageOptions{})
	must(t, err)
	for _, s := range usage.Stores {
		total.InUse, total.Reclaimable, total.Unclaimed = total.InUse+s.InUse, total.Reclaimable+s.Reclaimable, total.Unclaimed+s.Unclaimed
	}
	return total
}

func expectLittleWaste(t failer, r *repo.Repo) repo.Space {
	t.Helper()
	space := usageOf(t, r)
	if 20*space.Reclaimable > space.InUse+space.Unclaimed {
		t.Fatalf("after a prune: %+v", space)
	}
	return space
}

func forget(t failer, r *repo.Repo, target string) {
	t.Helper()
	_, err := r.Forget(t.Context(), repo.ForgetOptions{All: true}, target)
	must(t, err)
}

func prune(t failer, r *repo.Repo, opts repo.PruneOptions) repo.Pruned {
	t.Helper()
	pruned, err := r.Prune(t.Context(), opts)
	must(t, err)
	return pruned
}

func (r rack) packs() (names []string) {
	for _, name := range r.names() {
		names = append(names, slices.DeleteFunc(filesOf(r[name]), func(file string) bool { return !isPack(file) })...)
	}
	return names
}

// twoVersions returns two folders that have half of their chunks in common.
func twoVersions(size int) (older, newer thing) {
	shared := testgen.Stream("shared", size)
	return thing{"shared": shared, "own": testgen.Stream("older", size)}, thing{"shared": shared, "own": testgen.Stream("newer", size)}
}

func TestAPruneKeepsTheScatteringOfWhatStays(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		d, survives := drawDisk(rt, t.TempDir(), 30)
		d.use(rt, func(p *process) {
			list, err := p.List(rt.Context(), repo.ListOptions{})
			must(rt, err)
			if gone := rapid.SampledFrom(list).Draw(rt, "forgotten").Reference; len(d.things) > 1 {
				forget(rt, p.Repo, gone.String())
				delete(d.things, gone)
			}
			prune(rt, p.Repo, repo.PruneOptions{Unclaimed: rapid.Bool().Draw(rt, "unclaimed")})
			if space := expectLittleWaste(rt, p.Repo); space.Unclaimed != 0 {
				rt.Fatalf("every chunk had a record: %+v", space)
			}
		})
		d.expectScattered(rt, survives)
		d.expectAnyOneFileSpare(rt, 0)
	})
}

// TestAPruneThatCrashesAtAnyWriteKeepsEveryPromise covers the forget before it too.
func TestAPruneThatCrashesAtAnyWriteKeepsEveryPromise(t *testing.T) { crashPrunes(t, 1, 17) }

func TestLongCrashingPrunes(t *testing.T) {
	long.Only(t)
	t.Run("one disk", func(t *testing.T) { crashPrunes(t, 1, 1) })
	t.Run("three disks", func(t *testing.T) { crashPrunes(t, 3, 29) })
}

// crashAt returns the fault that fails every change from the given one on.
func crashAt(change int) func(n int) error {
	return func(n int) error {
		if n >= change {
			return syscall.EIO
		}
		return nil
	}
}

// crashPrunes crashes at one write in every so many.
func crashPrunes(t *testing.T, disks, every int) {
	t.Parallel()
	before := rackOf(t, disks)
	p := before.start(t, repo.Home{})
	older, newer := twoVersions(20_000)
	unlisted := thing{"": older["own"][:9000]}
	older.putIn(t, p.Repo, repo.PutOptions{Name: "older"})
	for i := range 8 { // enough packs for an index
		thing{"": {byte(i)}}.putIn(t, p.Repo, repo.PutOptions{Name: "older"})
	}
	kept := map[propolis.Reference]thing{
		newer.putIn(t, p.Repo, repo.PutOptions{Name: "newer"}).Reference:     newer,
		unlisted.putIn(t, p.Repo, repo.PutOptions{Unlisted: true}).Reference: unlisted,
	}
	expectKept := func(r rack) {
		p := r.open(t, repo.Home{})
		defer p.end()
		for ref, th := range kept {
			must(t, th.readFrom(t.Context(), p.Store(), ref))
		}
		// A crash may leave a record short of copies. That is no harm to any file.
		report, err := p.Check(t.Context(), repo.CheckOptions{})
		must(t, err)
		for _, h := range report.Files {
			if h.Status != propolis.Healthy || h.Unscattered() || h.Survives < min(1, disks-1) {
				t.Fatalf("%+v", h)
			}
		}
		for _, st := range p.stores {
			if faults, err := st.(store.Indexer).CheckIndex(t.Context()); len(faults) > 0 || err != nil {
				t.Fatalf("%q (%v)", faults, err)
			}
		}
	}
	unclaimed := int64(-1)
	for at, finished := 1, false; !finished; at += every {
		now := before.after(memfs.Power)
		now.onChange(crashAt(at))
		p := now.open(t, repo.Home{})
		_, err := p.Forget(t.Context(), repo.ForgetOptions{All: true}, "older")
		if err == nil {
			_, err = p.Prune(t.Context(), repo.PruneOptions{})
		}
		finished = err == nil
		left := now.after([]memfs.Loss{memfs.Power, memfs.Process, memfs.Data}[at/every%3])
		p.end()
		expectKept(left)

		p = left.open(t, repo.Home{})
		if _, err := p.Forget(t.Context(), repo.ForgetOptions{All: true}, "older"); !errors.Is(err, repo.ErrNoEntry) {
			must(t, err)
		}
		prune(t, p.Repo, repo.PruneOptions{})
		if space := expectLittleWaste(t, p.Repo); unclaimed >= 0 && space.Unclaimed != unclaimed {
			t.Fatalf("after a crash at write %d, %d bytes are unclaimed and not %d", at, space.Unclaimed, unclaimed)
		} else {
			unclaimed = space.Unclaimed
		}
		expectStatus(t, propolis.Healthy)(p.Check(t.Context(), repo.CheckOptions{}))
		p.end()
		expectKept(left.after(memfs.Power))
	}
}

func TestAnUndoThatSucceedsAfterACrashedPruneLasts(t *testing.T) {
	t.Parallel()
	before, file := rackOf(t, 2), thing{"": []byte("file")}
	p := before.start(t, repo.Home{})
	ref := file.putIn(t, p.Repo, repo.PutOptions{Name: "file"}).Reference
	forget(t, p.Repo, "file")
	for at, finished := 1, false; !finished; at += 4 {
		// Only one disk fails, so the other hears of more. That one is then away.
		now := before.after(memfs.Power)
		rack{"": now["disk0"]}.onChange(crashAt(at))
		_, err := now.start(t, repo.Home{}).Prune(t.Context(), repo.PruneOptions{})
		finished, now = err == nil, now.after(memfs.Power)
		for _, unmounted := range []bool{true, false} {
			now := now.after(memfs.Power)
			without := rack{"disk0": now["disk0"]}
			if unmounted {
				without["disk1"] = bareDisk(t)
			}
			if _, err := without.start(t, repo.Home{}).Forget(t.Context(), repo.ForgetOptions{Undo: true}, "file"); err == nil {
				p := now.start(t, repo.Home{})
				prune(t, p.Repo, repo.PruneOptions{})
				must(t, file.readFrom(t.Context(), p.Store(), ref))
			}
		}
	}
}

func TestAPruneNeverGuesses(t *testing.T) {
	t.Parallel()
	all := func(r rack, part string, do func(disk *memfs.FS, file string)) {
		for _, disk := range r {
			for _, file := range filesOf(disk) {
				if strings.Contains(file, part) {
					do(disk, file)
				}
			}
		}
	}
	for name, doubt := range map[string]func(r rack, home *repo.Home){
		"a member is unmounted": func(r rack, _ *repo.Home) { r["disk1"] = bareDisk(t) },
		"a member is not named": func(r rack, _ *repo.Home) { delete(r, "disk1") },
		"one member is named":   func(r rack, _ *repo.Home) { delete(r, "disk1"); delete(r, "disk2") },
		"the key is missing":    func(_ rack, home *repo.Home) { home.Keys = "" },
		"records are damaged": func(r rack, _ *repo.Home) {
			all(r, "/rec-", func(disk *memfs.FS, file string) { ruin(t, disk, file, "overwrite") })
		},
		"packs cannot be read": func(r rack, _ *repo.Home) {
			all(rack{"": r["disk0"]}, ".pack", func(disk *memfs.FS, file string) { disk.Spoil(file, 0, 1<<30) })
		},
		"parents are lost": func(r rack, _ *repo.Home) {
			all(r, ".pack", func(disk *memfs.FS, file string) {
				disk.Edit(file, func(data []byte) []byte { clear(data[:len(data)-min(len(data), 100)]); return data })
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			disks, home := rackOf(t, 3), repo.Home{Keys: filepath.Join(t.TempDir(), "keys")}
			p := disks.start(t, home)
			older, newer := twoVersions(9000)
			older.putIn(t, p.Repo, repo.PutOptions{Name: "older"})
			newer.putIn(t, p.Repo, repo.PutOptions{Name: "newer", Encryption: repo.DerivedKeys})
			forget(t, p.Repo, "older")

			disks = disks.after(memfs.Power)
			doubt(disks, &home)
			packs := disks.packs()
			for _, opts := range []repo.PruneOptions{{}, {Unclaimed: true}, {DryRun: true}} {
				_, err := disks.start(t, home).Prune(t.Context(), opts)
				if err == nil || !strings.Contains(err.Error(), "nothing was pruned") || !slices.Equal(packs, disks.packs()) {
					t.Errorf("%+v: %v", opts, err)
				}
			}
		})
	}
}

func TestARefusalGivesANextStepThatLosesNothing(t *testing.T) {
	t.Run("every copy of a record is damaged", func(t *testing.T) {
		disks := rackOf(t, 1)
		thing{"": []byte("file")}.putIn(t, disks.start(t, repo.Home{}).Repo, repo.PutOptions{Name: "file"})
		for _, file := range filesOf(disks["disk0"]) {
			if strings.Contains(file, "/rec-") {
				ruin(t, disks["disk0"], file, "overwrite")
			}
		}
		if _, err := disks.start(t, repo.Home{}).Prune(t.Context(), repo.PruneOptions{}); !strings.Contains(fmt.Sprint(err), "repair --scan") {
			t.Error(err)
		}
	})
	t.Run("another disk is mounted at the same path", func(t *testing.T) {
		home := repo.Home{Catalogue: filepath.Join(t.TempDir(), "catalogue")}
		thing{"": []byte("first")}.putIn(t, rackOf(t, 1).start(t, home).Repo, repo.PutOptions{Name: "first"})
		other := rackOf(t, 1).start(t, home)
		thing{"": []byte("second")}.putIn(t, other.Repo, repo.PutOptions{Name: "second"})
		if _, err := other.Prune(t.Context(), repo.PruneOptions{}); !strings.Contains(fmt.Sprint(err), "another disk") {
			t.Error(err)
		}
	})
}

func TestUsageAndADryRunWriteNothingAndForetellThePrune(t *testing.T) {
	disks := rackOf(t, 1)
	p := disks.start(t, repo.Home{})
	older, newer := twoVersions(100_000)
	older.putIn(t, p.Repo, repo.PutOptions{Name: "older"})
	newer.putIn(t, p.Repo, repo.PutOptions{Name: "newer"})
	usage, err := p.Usage(t.Context(), repo.UsageOptions{})
	must(t, err)
	forget(t, p.Repo, "older")

	disks.onChange(func(int) error { t.Error("something was written"); return nil })
	if frees, space := usage.Entries[0].Frees, usageOf(t, p.Repo); frees < 100_000 || frees != space.Reclaimable || space.InUse+frees != usage.Stores[0].InUse {
		t.Errorf("before forgetting: %+v; after: %+v", usage, space)
	}
	foretold := prune(t, p.Repo, repo.PruneOptions{DryRun: true})
	disks.onChange(nil)
	if done := prune(t, p.Repo, repo.PruneOptions{}).Stores[0]; done.Frees != foretold.Stores[0].Frees || done.Freed != done.Frees || done.Freed < 100_000 {
		t.Errorf("the dry run said %+v, and the prune %+v", foretold, done)
	}
	if _, err := p.Forget(t.Context(), repo.ForgetOptions{Undo: true}, "older"); !errors.Is(err, repo.ErrNoEntry) {
		t.Errorf("undo after a prune: %v", err)
	}
}

// eachKind runs a test on real stores of each kind. Each call of open is another machine.
func eachKind(t *testing.T, test func(t *testing.T, open func() *repo.Repo)) {
	t.Parallel()
	for name, kinds := range map[string][]string{"pack": {""}, "loose": {"loose:"}, "set": {"", "loose:", ""}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var names []string
			for _, kind := range kinds {
				names = append(names, kind+t.TempDir())
			}
			test(t, func() *repo.Repo {
				r, err := repo.Open(t.Context(), names, repo.Options{Home: repo.Home{Catalogue: filepath.Join(t.TempDir(), "catalogue")}})
				must(t, err)
				t.Cleanup(func() { r.Close() })
				return r
			})
		})
	}
}

func TestWhatNoRecordAccountsForIsKeptWithAllThatItRefersTo(t *testing.T) {
	eachKind(t, func(t *testing.T, open func() *repo.Repo) {
		r, library := open(), open().Store()
		older, newer := twoVersions(9000)
		things := make(map[propolis.Reference]thing)
		put := func(th thing, opts ...propolis.Option) {
			c, err := th.encode(t.Context(), library, opts)
			must(t, err)
			things[c.Reference] = th
		}
		put(newer) // before the store has any record, so that it leaves no list
		older.putIn(t, r, repo.PutOptions{Name: "older"})
		put(thing{"": older["own"]}) // which writes no chunk at all
		put(thing{"": older["shared"]}, propolis.WithEncryption(true))
		forget(t, r, "older")

		for range 2 {
			if pruned := prune(t, r, repo.PruneOptions{}); pruned.Stores[0].Unclaimed == 0 {
				t.Errorf("it reports nothing as unclaimed: %+v", pruned)
			}
		}
		for ref, th := range things {
			must(t, th.readFrom(t.Context(), open().Store(), ref))
		}
		var targets []repo.Target
		for ref := range things {
			targets = append(targets, repo.Target{Reference: ref})
		}
		expectStatus(t, propolis.Healthy)(r.Check(t.Context(), repo.CheckOptions{}, targets...))

		prune(t, r, repo.PruneOptions{Unclaimed: true})
		if space := usageOf(t, r); space != (repo.Space{}) {
			t.Errorf("after --unclaimed: %+v", space)
		}
	})
}

func TestAPruneKeepsTheUpdatesOfAFeedAndItsContent(t *testing.T) {
	disks, file := rackOf(t, 1), thing{"": testgen.Stream("fed", 9000)}
	p := disks.start(t, repo.Home{})
	ref := file.putIn(t, p.Repo, repo.PutOptions{Name: "file"}).Reference
	update := testfeed.Publish(t, p.Store(), 0, testfeed.Pointer(ref))
	_, err := p.Pin(t.Context(), testfeed.Manifest(t, p.Store(), "Sequence"), "feed")
	must(t, err)
	forget(t, p.Repo, "file")
	prune(t, p.Repo, repo.PruneOptions{Unclaimed: true})
	_, err = store.GetChunk(t.Context(), p.Store(), update)
	must(t, errors.Join(err, file.readFrom(t.Context(), p.Store(), ref)))
	expectStatus(t, propolis.Healthy)(p.Check(t.Context(), repo.CheckOptions{}))
}

func TestAPruneMergesTheListsOfManyUnlistedPuts(t *testing.T) {
	disks, files := rackOf(t, 1), make(map[propolis.Reference]thing)
	p := disks.start(t, repo.Home{})
	for i := range 20 {
		file := thing{"": {byte(i)}}
		file.putIn(t, p.Repo, repo.PutOptions{Name: "listed"})
		files[file.putIn(t, p.Repo, repo.PutOptions{Unlisted: true}).Reference] = file
	}
	prune(t, p.Repo, repo.PruneOptions{})
	if lists, err := p.stores[0].ListNotes(t.Context(), "kept-"); len(lists) != 1 {
		t.Errorf("%d lists (%v)", len(lists), err)
	}
	forget(t, p.Repo, "listed")
	prune(t, p.Repo, repo.PruneOptions{})
	for ref, file := range files {
		must(t, file.readFrom(t.Context(), p.Store(), ref))
	}
}

func TestAPruneWaitsForTheFlushOfALibraryPut(t *testing.T) {
	eachKind(t, func(t *testing.T, open func() *repo.Repo) {
		r, library, file := open(), open().Store(), thing{"": testgen.Stream("file", 9000)}
		file.putIn(t, r, repo.PutOptions{Name: "file"})
		forget(t, r, "file")
		ref, err := propolis.Put(t.Context(), library, bytes.NewReader(file[""]), propolis.WithFlush(false))
		must(t, err)

		// It says so once it has begun to wait.
		var flushed sync.Once
		waiting := repo.New(r.Store(), r.Names(), repo.Options{Warn: func(string) {
			flushed.Do(func() { must(t, library.Flush(t.Context())) })
		}})
		prune(t, waiting, repo.PruneOptions{})
		flushed.Do(func() { t.Error("the prune did not wait") })
		must(t, file.readFrom(t.Context(), open().Store(), ref))
	})
}

// The repos stay open throughout, as those of gateways do.
func TestAPutThatRacesAPruneLosesNothing(t *testing.T) {
	eachKind(t, func(t *testing.T, open func() *repo.Repo) {
		pruner, putter, reader := open(), open(), open()
		steady := thing{"": testgen.Stream("steady", 20_000)}
		steadyRef := steady.putIn(t, pruner, repo.PutOptions{Name: "steady"}).Reference
		for round := range 4 {
			file := thing{"": testgen.Stream(fmt.Sprint(round), 9000)}
			file.putIn(t, putter, repo.PutOptions{Name: "doomed"})
			forget(t, pruner, "doomed")

			var pruneErr, readErr error
			var racers sync.WaitGroup
			pruning, pruned := context.WithCancel(t.Context())
			started := make(chan struct{})
			start := sync.OnceFunc(func() { close(started) })
			racers.Go(func() {
				defer pruned()
				defer start()
				_, pruneErr = pruner.Prune(t.Context(), repo.PruneOptions{Planned: func(repo.Pruned) { start() }})
			})
			racers.Go(func() {
				for ; readErr == nil && pruning.Err() == nil; time.Sleep(time.Millisecond) {
					readErr = steady.readFrom(t.Context(), reader.Store(), steadyRef)
				}
			})
			if round%4 >= 2 {
				<-started // its chunks are condemned by now
			}
			stored, putErr := putter.PutWith(t.Context(), file.encode, repo.PutOptions{Name: "again", Unlisted: round%2 == 0})
			racers.Wait()
			must(t, errors.Join(putErr, pruneErr, readErr))

			prune(t, pruner, repo.PruneOptions{})
			expectStatus(t, propolis.Healthy)(reader.Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: stored.Reference}))
		}
	})
}

func TestAnUnlistedPutIsKeptEvenIfItCameBeforeEveryRecord(t *testing.T) {
	eachKind(t, func(t *testing.T, open func() *repo.Repo) {
		r, file := open(), thing{"": testgen.Stream("file", 9000)}
		ref := file.putIn(t, r, repo.PutOptions{Unlisted: true}).Reference
		thing{"copy": file[""]}.putIn(t, r, repo.PutOptions{Name: "folder"})
		forget(t, r, "folder")
		prune(t, r, repo.PruneOptions{})
		expectStatus(t, propolis.Healthy)(open().Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref}))
	})
}

// A gateway stays open, so a put that fails must not take the later ones with it.
func TestAPruneThatOvertakesAPutFailsNoOther(t *testing.T) {
	for _, unlisted := range []bool{false, true} {
		p, file := rackOf(t, 1).start(t, repo.Home{}), thing{"": []byte("file")}
		file.putIn(t, p.Repo, repo.PutOptions{Name: "file"})
		_, err := p.PutWith(t.Context(), func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
			content, err := file.encode(ctx, st, opts)
			must(t, err)
			leases, err := p.stores[0].ListNotes(ctx, "lease-")
			must(t, err)
			id, _, _ := strings.Cut(strings.TrimPrefix(leases[0].Name, "lease-"), ".")
			return content, p.stores[0].WriteNotes(ctx, store.Note{Name: "prune-" + id + ".revoked"})
		}, repo.PutOptions{Unlisted: unlisted})
		if !errors.Is(err, lease.ErrOvertaken) {
			t.Errorf("the put that was overtaken: %v", err)
		}
		file.putIn(t, p.Repo, repo.PutOptions{Unlisted: unlisted})
	}
}

func TestACheckLeavesOutWhatIsPrunedWhileItRuns(t *testing.T) {
	eachKind(t, func(t *testing.T, open func() *repo.Repo) {
		r := open()
		for _, name := range []string{"first", "second", "third"} {
			thing{"": testgen.Stream(name, 9000)}.putIn(t, r, repo.PutOptions{Name: name})
		}
		var once sync.Once
		report, err := open().Check(t.Context(), repo.CheckOptions{Scope: repo.Scope{Found: func(repo.Health) {
			once.Do(func() {
				forget(t, r, "second")
				prune(t, r, repo.PruneOptions{})
			})
		}}})
		if err != nil || report.Status != propolis.Healthy || len(report.Files) != 2 {
			t.Errorf("%+v (%v)", report, err)
		}
	})
}

func TestSeparateStoresThatAreNamedTogetherKeepTheirOwnLists(t *testing.T) {
	disks := rackOf(t, 2)
	alone := func(name string) *repo.Repo { return rack{name: disks[name]}.start(t, repo.Home{}).Repo }
	for name := range disks {
		thing{"": []byte(name)}.putIn(t, alone(name), repo.PutOptions{Name: name})
	}
	both := disks.start(t, repo.Home{})
	_, forgetErr := both.Forget(t.Context(), repo.ForgetOptions{}, "disk0")
	_, pruneErr := both.Prune(t.Context(), repo.PruneOptions{})
	if forgetErr == nil || pruneErr == nil {
		t.Errorf("forget: %v; prune: %v", forgetErr, pruneErr)
	}
	for name := range disks {
		expectStatus(t, propolis.Healthy)(alone(name).Check(t.Context(), repo.CheckOptions{}))
	}

	expectStatus(t, propolis.Healthy)(both.Repair(t.Context(), repo.RepairOptions{}))
	forget(t, both.Repo, "disk0")
	prune(t, both.Repo, repo.PruneOptions{})
}
