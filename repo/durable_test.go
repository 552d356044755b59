package repo_test

import (
	"bytes"
	"context"
	"errors"
	"path"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

var unprotected = repo.Protection{Level: new(propolis.None)}

// Until its members have labels, an empty mount point could pass for one of them.
func TestASetIsDurableOnceItIsPrepared(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*process) error{
		"init": func(p *process) error {
			_, err := p.Init(t.Context(), repo.InitOptions{})
			return err
		},
		"key protect": func(p *process) error {
			_, err := p.ProtectKeys(t.Context(), "a long passphrase")
			return err
		},
	} {
		disks := rackOf(t, 3)
		must(t, prepare(disks.start(t, repo.Home{Keys: t.TempDir()})))
		disks = disks.after(memfs.Power)
		disks["disk1"] = bareDisk(t)
		if states := disks.start(t, repo.Home{}).Stores(t.Context()); states[1].Down == nil {
			t.Errorf("after %s, an empty disk is a member: %+v", name, states)
		}
	}
}

// withUnsyncedPacks returns a disk on which a writer was killed just after it had
// named the packs of some content. Everything else on the disk is durable.
func withUnsyncedPacks(t *testing.T, disks rack, write func(*process)) rack {
	disks = disks.after(memfs.Power)
	before := filesOf(disks["disk0"])
	write(disks.start(t, repo.Home{}))
	disks = disks.after(memfs.Power)
	disk := disks["disk0"]
	for _, file := range filesOf(disk) {
		if isPack(file) && !slices.Contains(before, file) {
			draft := path.Join(storeDir, "draft")
			must(t, errors.Join(disk.Rename(file, draft), disk.SyncDir(storeDir), disk.Rename(draft, file)))
			return disks
		}
	}
	t.Fatal("no pack was written")
	return nil
}

func TestAPutThatReusesAKilledWritersChunksIsDurable(t *testing.T) {
	t.Parallel()
	file := thing{"": []byte("file")}
	var ref propolis.Reference
	put := func(p *process) {
		var err error
		ref, err = propolis.Put(t.Context(), p.Store(), bytes.NewReader(file[""]), propolis.WithLevel(propolis.None))
		must(t, err)
	}
	disks := rackOf(t, 1)
	thing{"": []byte("earlier")}.putIn(t, disks.start(t, repo.Home{}).Repo, repo.PutOptions{Unlisted: true})
	disks = withUnsyncedPacks(t, disks, put)
	put(disks.start(t, repo.Home{}))
	left := disks.after(memfs.Power)
	ruin(t, left["disk0"], path.Join(storeDir, "draft"), "delete")
	must(t, file.readFrom(t.Context(), left.start(t, repo.Home{}).Store(), ref))
}

func TestARenamedPackOutlivesACrashWhileItIsTakenBack(t *testing.T) {
	t.Parallel()
	start, file := rackOf(t, 1), thing{"": testgen.Stream("file", 100)}
	ref := file.putIn(t, start.start(t, repo.Home{}).Repo, repo.PutOptions{Protection: unprotected}).Reference
	files := filesOf(start["disk0"])
	must(t, errors.Join(start["disk0"].Rename(files[slices.IndexFunc(files, isPack)], path.Join(storeDir, "#14")), start["disk0"].SyncDir(storeDir)))

	takeBack := func(ctx context.Context, p *process) error { return p.Store().(store.Indexer).RepairIndex(ctx) }
	for change, done := 1, false; !done; change++ {
		disks := start.after(memfs.Power)
		p := disks.start(t, repo.Home{})
		disks.onChange(crashAt(change))
		done = takeBack(t.Context(), p) == nil
		p = disks.after(memfs.Data).start(t, repo.Home{})
		if err := errors.Join(takeBack(t.Context(), p), file.readFrom(t.Context(), p.Store(), ref)); err != nil {
			t.Fatalf("after a crash at change %d: %v", change, err)
		}
	}
}
