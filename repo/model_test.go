package repo_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// TestModel does everything at random to a repo of one or three disks, and holds it
// to a model after each step.
func TestModel(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		dir := t.TempDir()
		m := &model{
			home:   repo.Home{Catalogue: filepath.Join(dir, "catalogue"), Keys: filepath.Join(dir, "keys")},
			disks:  make(rack),
			things: make(map[propolis.Reference]thing), listed: make(map[version]bool), pruned: make(map[version]bool),
		}
		for i := range rapid.SampledFrom([]int{1, 3}).Draw(rt, "disks") {
			m.disks[fmt.Sprint("disk", i)] = bareDisk(rt)
		}
		m.process = m.disks.open(rt, m.home)
		defer func() { m.end() }()
		// A set exists from its first put. Until then an empty disk is only empty.
		m.put(rt.Context(), rt, "first", thing{"": []byte("first")}, repo.PutOptions{}, true)
		rt.Repeat(rapid.StateMachineActions(m))
	})
}

func TestLongModel(t *testing.T) {
	long.Only(t)
	TestModel(t)
}

// A model is a repo together with what must be true of it.
type model struct {
	process *process
	home    repo.Home
	disks   rack
	// away is the disk that is not mounted at awayFrom, if there is one.
	away     *memfs.FS
	awayFrom string
	moves    int

	things map[propolis.Reference]thing
	// listed says of each version whether it must be on the list, or must be off it.
	// One that is not here may be either, as after an interrupted put.
	listed map[version]bool
	// pruned has the forgotten versions that a prune has met, and says if it finished.
	pruned map[version]bool
	// harmed is the disk that has suffered since all was last healthy.
	harmed string
	// broken says that more was harmed than was promised to be survived.
	broken bool
}

type version struct {
	name string
	ref  propolis.Reference
}

func (m *model) end() { m.process.end() }

// restart ends the process with a loss, lets change alter the disks, and starts another.
func (m *model) restart(t *rapid.T, loss memfs.Loss, change func()) {
	left := m.disks.after(loss)
	m.end()
	if m.disks = left; change != nil {
		change()
	}
	m.process = m.disks.open(t, m.home)
}

// attempt runs do, perhaps cancelling it or crashing at some change to a disk. It
// tells do whether it will be left in peace.
func (m *model) attempt(t *rapid.T, do func(ctx context.Context, undisturbed bool)) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	fate, at := rapid.SampledFrom([]string{"peace", "peace", "cancel", "crash"}).Draw(t, "fate"), rapid.IntRange(1, 150).Draw(t, "at")
	m.disks.onChange(func(n int) error {
		switch {
		case n >= at && fate == "cancel":
			cancel()
		case n >= at && fate == "crash":
			return syscall.EIO
		}
		return nil
	})
	do(ctx, fate == "peace")
	if fate == "crash" {
		m.restart(t, rapid.SampledFrom([]memfs.Loss{memfs.Process, memfs.Data, memfs.Power}).Draw(t, "loss"), nil)
	}
	m.disks.onChange(nil)
}

// sound reports whether every disk is there and nothing was harmed.
func (m *model) sound() bool { return m.harmed == "" && m.away == nil && !m.broken }

func (m *model) Put(t *rapid.T) {
	// Few seeds, so that versions share chunks.
	file := rapid.Custom(func(t *rapid.T) []byte {
		return testgen.Stream(rapid.SampledFrom([]string{"a", "b"}).Draw(t, "seed"), rapid.SampledFrom([]int{0, 100, 4096, 9000, 70_000}).Draw(t, "size"))
	})
	th := thing{"": file.Draw(t, "file")}
	if rapid.Bool().Draw(t, "folder") {
		th = thing{"one": th[""], "sub/two": file.Draw(t, "second")}
	}
	name := rapid.SampledFrom([]string{"x", "y", "z"}).Draw(t, "name")
	opts := repo.PutOptions{Encryption: rapid.SampledFrom([]repo.Encryption{repo.NoEncryption, repo.FreshKeys, repo.DerivedKeys}).Draw(t, "encryption")}
	m.attempt(t, func(ctx context.Context, undisturbed bool) { m.put(ctx, t, name, th, opts, undisturbed) })
}

func (m *model) put(ctx context.Context, t *rapid.T, name string, th thing, opts repo.PutOptions, undisturbed bool) {
	var ref propolis.Reference
	opts.Name = name
	_, err := m.process.PutWith(ctx, func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
		c, err := th.encode(ctx, st, opts)
		if err == nil {
			ref, m.things[c.Reference] = c.Reference, th
		}
		return c, err
	}, opts)
	switch v := (version{name, ref}); {
	case err == nil:
		m.listed[v] = true
	case undisturbed && m.sound():
		t.Fatalf("put: %v", err)
	case !m.listed[v]:
		delete(m.listed, v)
	}
}

// versions returns those that must be on the list, or must be off it.
func (m *model) versions(listed bool) []version {
	all := slices.DeleteFunc(slices.Collect(maps.Keys(m.listed)), func(v version) bool { return m.listed[v] != listed })
	// Random references must not decide the order, or a run could not be repeated.
	slices.SortFunc(all, func(a, b version) int {
		size := func(v version) string {
			return fmt.Sprint(v.name, len(m.things[v.ref]), len(m.things[v.ref][""]), v.ref.Encrypted())
		}
		return slices.Compare([]byte(size(a)), []byte(size(b)))
	})
	return all
}

// Forget forgets every version of a name, or brings them back.
func (m *model) Forget(t *rapid.T) {
	undo := rapid.Bool().Draw(t, "undo")
	candidates := slices.DeleteFunc(m.versions(!undo), func(v version) bool { return v.name == "first" })
	certain := slices.DeleteFunc(slices.Clone(candidates), func(v version) bool { _, met := m.pruned[v]; return undo && met })
	if len(certain) == 0 || m.broken || (m.away != nil && len(m.disks) == 1) {
		t.Skip("nothing to forget")
	}
	name := rapid.SampledFrom(certain).Draw(t, "version").name
	m.attempt(t, func(ctx context.Context, undisturbed bool) {
		_, err := m.process.Forget(ctx, repo.ForgetOptions{All: true, Undo: undo}, name)
		if err != nil && undisturbed && m.sound() {
			t.Fatalf("forget: %v", err)
		}
		for _, v := range candidates {
			switch {
			case v.name != name, undo && m.pruned[v]:
			case err == nil && slices.Contains(certain, v):
				m.listed[v] = undo
				delete(m.pruned, v)
			default:
				delete(m.listed, v)
			}
		}
	})
}

func (m *model) Prune(t *rapid.T) {
	opts := repo.PruneOptions{Unclaimed: rapid.Bool().Draw(t, "unclaimed")}
	m.attempt(t, func(ctx context.Context, undisturbed bool) {
		_, err := m.process.Prune(ctx, opts)
		switch {
		case err == nil && m.away != nil:
			t.Fatalf("pruned with a disk unmounted")
		case err != nil && undisturbed && m.sound():
			t.Fatalf("prune: %v", err)
		case err == nil && undisturbed:
			expectLittleWaste(t, m.process.Repo)
		}
		for _, v := range m.versions(false) {
			m.pruned[v] = m.pruned[v] || err == nil
		}
	})
}

// harm notes that a disk has suffered. A set survives that on one disk, and a lone
// store in one file.
func (m *model) harm(name string) {
	m.broken = m.broken || (m.harmed != "" && (m.harmed != name || len(m.disks) == 1))
	m.harmed = name
}

// victim chooses a disk to harm, and seldom one that is too many.
func (m *model) victim(t *rapid.T) string {
	name := rapid.SampledFrom(m.disks.names()).Draw(t, "disk")
	if tooMany := m.harmed != "" && (m.harmed != name || len(m.disks) == 1); tooMany && rapid.IntRange(0, 9).Draw(t, "recklessness") != 7 {
		t.Skip("that would break the promise")
	}
	return name
}

func (m *model) Damage(t *rapid.T) {
	name := m.victim(t)
	files := filesOf(m.disks[name])
	if len(files) == 0 {
		t.Skip("nothing to damage")
	}
	file, how := files[rapid.IntRange(0, 999).Draw(t, "file")%len(files)], rapid.SampledFrom([]string{"delete", "cut", "overwrite"}).Draw(t, "how")
	m.harm(name)
	m.restart(t, memfs.Power, func() { ruin(t, m.disks[name], file, how) })
}

func ruin(t failer, disk *memfs.FS, file, how string) {
	if _, err := disk.Stat(file); err != nil {
		return // it was never durable
	}
	switch how {
	case "delete":
		must(t, errors.Join(disk.Remove(file), disk.SyncDir(filepath.Dir(file))))
	case "cut":
		disk.Edit(file, func(data []byte) []byte { return data[:len(data)/2] })
	default:
		disk.Edit(file, func(data []byte) []byte { return testgen.Stream("ruin", len(data)) })
	}
}

// Unmount takes a disk out and leaves its mount point, or puts it back.
func (m *model) Unmount(t *rapid.T) {
	if m.away != nil {
		m.restart(t, memfs.Process, func() { m.disks[m.awayFrom], m.away = m.away, nil })
		return
	}
	if len(m.disks) == 1 {
		t.Skip("a put would start another store in the mount point")
	}
	name := m.victim(t)
	m.harm(name) // as it misses what happens meanwhile
	m.restart(t, memfs.Power, func() { m.away, m.awayFrom, m.disks[name] = m.disks[name], name, bareDisk(t) })
}

// Move mounts every disk somewhere else.
func (m *model) Move(t *rapid.T) {
	if !m.sound() {
		t.Skip("a disk without its label is known only by its path")
	}
	m.moves++
	m.restart(t, memfs.Process, func() {
		moved := make(rack)
		for i, name := range m.disks.names() {
			moved[fmt.Sprintf("moved%d-%d", m.moves, (i+m.moves)%len(m.disks))] = m.disks[name]
		}
		m.disks = moved
	})
}

// Adopt puts a new disk in the place of one.
func (m *model) Adopt(t *rapid.T) {
	if len(m.disks) == 1 {
		t.Skip("there is no set")
	}
	name := m.victim(t)
	m.harm(name)
	if name == m.awayFrom {
		m.away = nil
	}
	m.restart(t, memfs.Power, func() { m.disks[name] = bareDisk(t) })
	m.attempt(t, func(ctx context.Context, undisturbed bool) {
		if err := m.process.set.Adopt(ctx, name); err != nil && undisturbed && !m.broken {
			t.Fatalf("adopt: %v", err)
		}
	})
}

func (m *model) Repair(t *rapid.T) {
	m.attempt(t, func(ctx context.Context, undisturbed bool) {
		report, err := m.process.Repair(ctx, repo.RepairOptions{})
		allUp := !slices.ContainsFunc(m.process.Stores(t.Context()), func(s repo.StoreState) bool { return s.Down != nil })
		if healthy := err == nil && report.Status == propolis.Healthy; healthy && !m.broken {
			m.harmed = ""
		} else if !healthy && undisturbed && allUp && !m.broken {
			t.Fatalf("repair: %+v (%v)", report, err)
		}
		if err == nil && (undisturbed || report.Status != propolis.Unknown) {
			m.verify(t, report)
		}
	})
}

// Check holds the repo to the model. It runs after every step.
func (m *model) Check(t *rapid.T) {
	report, err := m.process.Check(t.Context(), repo.CheckOptions{})
	switch {
	case err == nil:
		m.verify(t, report)
	case !m.broken:
		t.Fatalf("check: %v", err)
	}
	if m.broken {
		return
	}

	// After a power cut, a new machine that has the key finds it all.
	p := m.disks.after(memfs.Power).open(t, repo.Home{Keys: m.home.Keys})
	defer p.end()
	entries, err := p.List(t.Context(), repo.ListOptions{})
	must(t, err)
	for v, want := range m.listed {
		if got := slices.ContainsFunc(entries, func(e repo.Entry) bool { return e.Name == v.name && e.Reference == v.ref }); got != want {
			t.Fatalf("%s is listed: %v, want %v", v.name, got, want)
		}
	}
	for _, e := range entries {
		if err := m.things[e.Reference].readFrom(t.Context(), p.Store(), e.Reference); err != nil {
			t.Fatalf("read %s: %v", e.Name, err)
		}
	}
}

// verify fails if a report claims more, or less, than a power cut would leave.
func (m *model) verify(t *rapid.T, report repo.Report) {
	if report.Status == propolis.Healthy && m.away != nil {
		t.Fatalf("healthy with a disk unmounted")
	}
	if report.Status > propolis.Damaged && !m.broken {
		t.Fatalf("within what was promised: %+v", report)
	}
	read := func(h repo.Health, harm func(rack)) error {
		disks := m.disks.after(memfs.Power)
		harm(disks)
		p := disks.open(t, repo.Home{})
		defer p.end()
		for ref, th := range m.things {
			if ref.Address() == h.Address {
				return th.readFrom(t.Context(), p.Store(), ref)
			}
		}
		return errors.New("it was never put")
	}
	if len(report.Files) == 0 {
		return
	}
	h := report.Files[rapid.IntRange(0, 999).Draw(t, "entry")%len(report.Files)]
	pick := rapid.IntRange(0, 999).Draw(t, "victim")
	name := m.disks.names()[pick%len(m.disks)]

	err := read(h, func(rack) {})
	if errors.Is(err, errWrongBytes) || (h.Status <= propolis.Damaged && err != nil) || (h.Status == propolis.Lost && err == nil) {
		t.Fatalf("%+v, and reading it gives %v", h, err)
	}
	if h.Status <= propolis.Damaged && h.Survives > 0 {
		if err := read(h, func(disks rack) { disks[name] = bareDisk(t) }); err != nil {
			t.Fatalf("%+v, but without %s: %v", h, name, err)
		}
	}
	if packs := slices.DeleteFunc(filesOf(m.disks[name]), func(file string) bool { return !isPack(file) }); h.Status == propolis.Healthy && m.sound() && len(packs) > 0 {
		if err := read(h, func(disks rack) { ruin(t, disks[name], packs[pick%len(packs)], "delete") }); err != nil {
			t.Fatalf("%+v, but without one pack: %v", h, err)
		}
	}
}
