package repo_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

func rackOf(t *testing.T, disks int) rack {
	r := make(rack)
	for i := range disks {
		r[fmt.Sprint("disk", i)] = bareDisk(t)
	}
	return r
}

// start opens the rack until the test ends.
func (r rack) start(t *testing.T, home repo.Home) *process {
	p := r.open(t, home)
	t.Cleanup(p.end)
	return p
}

func (th thing) putIn(t *testing.T, r *repo.Repo, opts repo.PutOptions) repo.Stored {
	t.Helper()
	stored, err := r.PutWith(t.Context(), th.encode, opts)
	must(t, err)
	return stored
}

// expectStatus returns a function that takes the results of a check or a repair.
func expectStatus(t *testing.T, want propolis.Status) func(repo.Report, error) repo.Report {
	return func(report repo.Report, err error) repo.Report {
		t.Helper()
		if must(t, err); report.Status != want {
			t.Fatalf("got %v, want %v: %+v", report.Status, want, report)
		}
		return report
	}
}

// withoutAPack returns the rack after a power cut, with one pack of its first disk gone.
func (r rack) withoutAPack(t *testing.T) rack {
	left := r.after(memfs.Power)
	disk := left[left.names()[0]]
	files := filesOf(disk)
	ruin(t, disk, files[slices.IndexFunc(files, isPack)], "delete")
	return left
}

func TestASilentMemberIsWaitedForOnceInARun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		silent := teststore.New()
		set, err := spread.New(store.Member{Name: "a", Store: teststore.New()}, store.Member{Name: "b", Store: silent})
		must(t, err)
		r := repo.New(set, []string{"a", "b"}, repo.Options{})
		folder := make(thing)
		for i := range 100 {
			folder[fmt.Sprint(i)] = []byte{byte(i)}
			if i < 10 {
				thing{"": {1, byte(i)}}.putIn(t, r, repo.PutOptions{Name: fmt.Sprint(i)})
			}
		}
		ref := folder.putIn(t, r, repo.PutOptions{Name: "folder"}).Reference
		silent.SetFate(func(chunk.Address) teststore.Fate { return teststore.Fate{Delay: time.Hour} })

		scope := repo.Scope{Timeout: time.Minute}
		for verb, run := range map[string]func(){
			"check":  func() { expectStatus(t, propolis.Damaged)(r.Check(t.Context(), repo.CheckOptions{Scope: scope})) },
			"repair": func() { expectStatus(t, propolis.Damaged)(r.Repair(t.Context(), repo.RepairOptions{Scope: scope})) },
			"copy": func() {
				copied, err := r.Copy(t.Context(), repo.New(teststore.New(), nil, repo.Options{}), repo.Target{Reference: ref}, repo.CopyOptions{Timeout: scope.Timeout})
				must(t, err)
				must(t, copied.Source.Unreadable())
			},
		} {
			start := time.Now()
			if run(); time.Since(start) >= 2*scope.Timeout {
				t.Errorf("%s took %v", verb, time.Since(start))
			}
		}
	})
}

// A gateway keeps its stores open, so what a cancelled repair wrote is still there
// to be found, and is not yet durable.
func TestAVerdictAfterACancelledRepairIsDurable(t *testing.T) {
	t.Parallel()
	verbs := map[string]func(*process) (repo.Report, error){
		"check":  func(p *process) (repo.Report, error) { return p.Check(t.Context(), repo.CheckOptions{}) },
		"repair": func(p *process) (repo.Report, error) { return p.Repair(t.Context(), repo.RepairOptions{}) },
	}
	for _, count := range []int{1, 3} {
		for name, verb := range verbs {
			t.Run(fmt.Sprint(name, " on ", count), func(t *testing.T) {
				disks := rackOf(t, count)
				ref := thing{"": testgen.Stream("file", 300_000)}.putIn(t, disks.start(t, repo.Home{}).Repo, repo.PutOptions{Name: "file"}).Reference
				disks = disks.withoutAPack(t)
				p := disks.start(t, repo.Home{})
				for _, st := range p.stores {
					must(t, st.(store.Indexer).RepairIndex(t.Context()))
				}
				if report, err := propolis.Repair(t.Context(), p.Store(), ref, propolis.WithFlush(false)); err != nil || report.Written == 0 {
					t.Fatalf("the first repair wrote %d chunks: %v", report.Written, err)
				}
				expectStatus(t, propolis.Healthy)(verb(p))
				expectStatus(t, propolis.Healthy)(verbs["check"](disks.after(memfs.Power).start(t, repo.Home{})))
			})
		}
	}
}

func TestACopyIsDurableEvenInPart(t *testing.T) {
	t.Parallel()
	kept, doomed := testgen.Stream("kept", 9000), []byte("doomed")
	for _, whole := range []bool{true, false} {
		source := teststore.New()
		from := repo.New(source, nil, repo.Options{})
		ref := thing{"kept": kept, "doomed": doomed}.putIn(t, from, repo.PutOptions{Protection: repo.Protection{Level: new(propolis.None)}}).Reference
		for addr, data := range source.Contents() {
			if !whole && data[chunk.SpanSize:] == string(doomed) {
				source.Corrupt(t, addr)
			}
		}
		disks := rackOf(t, 1)
		copied, err := from.Copy(t.Context(), disks.start(t, repo.Home{}).Repo, repo.Target{Reference: ref}, repo.CopyOptions{})
		if must(t, err); (copied.Source.Unreadable() == nil) != whole {
			t.Fatalf("whole is %v, and the copy says %v", whole, copied.Source.Unreadable())
		}
		after := disks.after(memfs.Power).start(t, repo.Home{})
		must(t, thing{"kept": kept}.readFrom(t.Context(), after.Store(), ref))
		if entries, err := after.List(t.Context(), repo.ListOptions{}); err != nil || (len(entries) == 1) != whole {
			t.Errorf("whole is %v, and the list is %v (%v)", whole, entries, err)
		}
	}
}

func TestAnUnlistedPutIsDurable(t *testing.T) {
	t.Parallel()
	disks, file := rackOf(t, 1), thing{"": []byte("unlisted")}
	ref := file.putIn(t, disks.start(t, repo.Home{}).Repo, repo.PutOptions{Unlisted: true}).Reference
	must(t, file.readFrom(t.Context(), disks.after(memfs.Power).start(t, repo.Home{}).Store(), ref))
}

func TestARepairKeepsAPromiseThatWasRaisedMeanwhile(t *testing.T) {
	t.Parallel()
	home := repo.Home{Catalogue: filepath.Join(t.TempDir(), "catalogue")}
	disks, file := rackOf(t, 3), thing{"": []byte("file")}
	repairing, putting := disks.start(t, home), disks.start(t, home)
	file.putIn(t, putting.Repo, repo.PutOptions{Name: "file"})
	expectStatus(t, propolis.Healthy)(repairing.Repair(t.Context(), repo.RepairOptions{Scope: repo.Scope{
		Protection: repo.Protection{Survive: new(1)},
		Found: func(repo.Health) {
			file.putIn(t, putting.Repo, repo.PutOptions{Name: "file", Protection: repo.Protection{Survive: new(2)}})
		},
	}}))
	for _, home := range []repo.Home{home, {}} {
		report := expectStatus(t, propolis.Healthy)(disks.start(t, home).Check(t.Context(), repo.CheckOptions{}))
		if got := report.Files[0].Promised; got != 2 {
			t.Errorf("it is promised to survive %d stores", got)
		}
	}
}

func TestTwoSetsAtTheSameMountPointsDoNotMix(t *testing.T) {
	t.Parallel()
	home, office := rackOf(t, 3), rackOf(t, 3)
	for _, disks := range []rack{home, office} {
		thing{"": []byte("file")}.putIn(t, disks.start(t, repo.Home{}).Repo, repo.PutOptions{})
	}
	mixed := home.after(memfs.Power)
	mixed["disk2"] = office["disk2"].After(memfs.Power)
	if _, err := mixed.start(t, repo.Home{}).PutWith(t.Context(), thing{"": []byte("other")}.encode, repo.PutOptions{}); err == nil {
		t.Error("a put took a disk of another set for a member")
	}
}

func TestProcessesThatFormASetAtOnceFormOne(t *testing.T) {
	t.Parallel()
	for round := range 10 {
		disks := rackOf(t, 3)
		results := make(chan error)
		for i := range 2 {
			p := disks.start(t, repo.Home{})
			go func(ctx context.Context) {
				_, err := p.PutWith(ctx, thing{"": {byte(i)}}.encode, repo.PutOptions{Name: fmt.Sprint(i)})
				results <- err
			}(t.Context())
		}
		for range 2 {
			if err := <-results; err != nil {
				t.Errorf("round %d: %v", round, err)
			}
		}
		report := expectStatus(t, propolis.Healthy)(disks.after(memfs.Power).start(t, repo.Home{}).Check(t.Context(), repo.CheckOptions{}))
		if len(report.Files) != 2 {
			t.Fatalf("round %d: %d entries", round, len(report.Files))
		}
	}
}
