package repo_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/seam"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
	_ "github.com/propolis-store/propolis/store/pack" // which sets seam.OpenPack
	"github.com/propolis-store/propolis/store/spread"
)

func TestMain(m *testing.M) {
	for name, value := range map[string]int{"rapid.seed": 1, "rapid.checks": long.Rounds(8, 100), "rapid.steps": 20} {
		if err := flag.Set(name, strconv.Itoa(value)); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// A failer is a test or a property.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// A rack is the disks that are mounted, by mount point. Each has a store in storeDir.
type rack map[string]*memfs.FS

const storeDir = "/store"

// bareDisk is a new disk, and equally the mount point of one that is not mounted.
func bareDisk(t failer) *memfs.FS {
	disk := memfs.New()
	must(t, errors.Join(disk.Mkdir(storeDir), disk.SyncDir("/")))
	return disk
}

func (r rack) names() []string { return slices.Sorted(maps.Keys(r)) }

// after returns copies of the disks as a loss would leave them.
func (r rack) after(loss memfs.Loss) rack {
	copies := make(rack)
	for name, disk := range r {
		copies[name] = disk.After(loss)
	}
	return copies
}

// onChange calls fault before each change to any disk, with the number of that change.
func (r rack) onChange(fault func(n int) error) {
	var changes atomic.Int64
	for _, disk := range r {
		if disk.SetFault(nil); fault != nil {
			disk.SetFault(func(memfs.Op) error { return fault(int(changes.Add(1))) })
		}
	}
}

// filesOf returns the paths of all files of a disk's store.
func filesOf(disk *memfs.FS) (files []string) {
	for dirs := []string{storeDir}; len(dirs) > 0; dirs = dirs[1:] {
		names, _ := disk.List(dirs[0])
		for _, name := range names {
			if info, err := disk.Stat(path.Join(dirs[0], name)); err == nil && info.IsDir() {
				dirs = append(dirs, path.Join(dirs[0], name))
			} else {
				files = append(files, path.Join(dirs[0], name))
			}
		}
	}
	return files
}

// A process has the stores of a rack open.
type process struct {
	*repo.Repo
	set    *spread.Store // nil for one store
	stores []seam.Store
}

func (r rack) open(t failer, home repo.Home) *process {
	const packSize = 64 << 10
	p := new(process)
	var members []store.Member
	for _, name := range r.names() {
		st := seam.OpenPack(r[name], storeDir, packSize)
		p.stores, members = append(p.stores, st), append(members, store.Member{Name: name, Store: st})
	}
	st := members[0].Store
	if len(members) > 1 {
		var err error
		p.set, err = spread.New(members...)
		must(t, err)
		st = p.set
	}
	p.Repo = repo.New(st, r.names(), repo.Options{Home: home})
	return p
}

// end closes the stores. Whatever that flushes goes to disks that are no longer used.
func (p *process) end() {
	for _, st := range p.stores {
		_ = st.Close()
	}
}

// A thing is what to put: a file under the path "", or else a folder.
type thing map[string][]byte

func (th thing) encode(ctx context.Context, st store.Store, opts []propolis.Option) (c repo.Content, err error) {
	if data, isFile := th[""]; isFile {
		c.Size = int64(len(data))
		c.Reference, err = propolis.Put(ctx, st, bytes.NewReader(data), opts...)
		return c, err
	}
	w := manifest.NewWriter(ctx, st, opts...)
	defer w.Close()
	for _, name := range slices.Sorted(maps.Keys(th)) {
		if err := w.Add(manifest.Header{Path: name}, bytes.NewReader(th[name])); err != nil {
			return c, err
		}
		c.Size, c.Files = c.Size+int64(len(th[name])), c.Files+1
	}
	c.Reference, err = w.Commit()
	return c, err
}

var errWrongBytes = errors.New("it reads back with other bytes")

// readFrom returns nil if the store gives all of the thing at ref.
func (th thing) readFrom(ctx context.Context, st store.Store, ref propolis.Reference) error {
	for name, want := range th {
		fileRef := ref
		if name != "" {
			m, err := manifest.Open(ctx, st, ref)
			if err != nil {
				return err
			}
			entry, err := m.Lookup(name)
			if err != nil {
				return err
			}
			fileRef = entry.Reference
		}
		file, err := propolis.Open(ctx, st, fileRef)
		if err != nil {
			return err
		}
		got, err := io.ReadAll(file)
		if file.Close(); err != nil {
			return err
		} else if !bytes.Equal(got, want) {
			return errWrongBytes
		}
	}
	return nil
}

func isPack(file string) bool { return strings.HasSuffix(file, ".pack") }
