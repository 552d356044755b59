package source

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/store"
)

// A Cache remembers the references of the files and nodes of an archive, until its
// next put. It is safe to delete, and holds the keys of encrypted files.
type Cache struct {
	// Dir is a folder for the cache alone.
	Dir string
	// Scope names the stores and the protection: the level, the replicas and the stores
	// to survive. Nothing is reused across scopes, across keys, or with fresh keys.
	Scope string
	// Reread reuses nothing, and makes the cache anew.
	Reread bool
	// Stock, if set, lists the files in which the stores keep chunks. While all that
	// were there at the last put are unchanged, so is every chunk of that put, and
	// the stores need not be asked about each. It returns nil if it cannot tell.
	Stock func(context.Context) Stock
}

// A Stock maps the names of write-once files to a text that changes if they do.
type Stock map[string]string

// StateOf returns the text for a file on a disk in a [Stock].
func StateOf(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return "absent"
	}
	state := file{info: info}.digest()
	return string(state[:])
}

// A proof is what it takes to know that the stores hold what they held.
type proof int

const (
	proofNone     proof = iota // none of their files has changed or gone
	proofPresence              // some have gone, so every chunk is looked up
	proofContent               // some may have changed, so every chunk is read
)

// A digest stands for a file in one state, for a node, or for a text of a stock.
type digest [sha256.Size]byte

// A memo is the cache of one source in one scope, during a put. The nil memo
// remembers nothing.
type memo struct {
	*Cache
	path    string
	folder  inode // of Dir, or zero
	store   store.Store
	checks  []propolis.Option
	proof   proof
	stock   map[digest]digest // at the start of this put
	earlier map[digest]propolis.Reference

	mu   sync.Mutex
	used map[digest]propolis.Reference // by this put, which has stored or proved each
}

// open returns nil if the options give a new reference every time.
func (c *Cache) open(ctx context.Context, source string, st store.Store, opts []propolis.Option) *memo {
	// The reference of an empty file stands for the encryption and its key.
	var empty [2]propolis.Reference
	for i := range empty {
		empty[i], _ = propolis.Put(ctx, store.Discard, strings.NewReader(""), append(slices.Clip(opts), propolis.WithSurvive(0))...)
	}
	if empty[0].IsZero() || empty[0] != empty[1] {
		return nil
	}
	name := sha256.Sum256(fmt.Appendf(nil, "%q %q %s", source, c.Scope, empty[0]))
	m := &memo{Cache: c, path: ospath.Join(c.Dir, hex.EncodeToString(name[:16])+snapshotSuffix), store: st, stock: c.takeStock(ctx)}
	_ = os.MkdirAll(c.Dir, 0o700) // saving the cache tells of a failure
	if info, err := os.Stat(c.Dir); err == nil {
		m.folder = inodeOf(info)
	}
	if !c.Reread {
		saved := loadSnapshot(m.path)
		m.earlier, m.proof = saved.references, proofSince(saved.stock, m.stock)
	}
	m.used = make(map[digest]propolis.Reference, len(m.earlier))
	m.checks = append(slices.Clip(opts), propolis.WithQuick(m.proof == proofPresence))
	return m
}

func (c *Cache) takeStock(ctx context.Context) map[digest]digest {
	stock := make(map[digest]digest)
	if c.Stock != nil {
		for name, state := range c.Stock(ctx) {
			stock[sha256.Sum256([]byte(name))] = sha256.Sum256([]byte(state))
		}
	}
	return stock
}

func proofSince(before, now map[digest]digest) proof {
	if len(before) == 0 || len(now) == 0 {
		return proofContent
	}
	needed := proofNone
	for name, was := range before {
		if is, there := now[name]; !there {
			needed = proofPresence
		} else if is != was {
			return proofContent
		}
	}
	return needed
}

// find returns a reference of the last put, if the stores hold all that it is due.
func (m *memo) find(ctx context.Context, key digest) (propolis.Reference, bool) {
	ref, ok := m.earlier[key]
	if !ok {
		return ref, false
	}
	if m.proof != proofNone {
		if report, err := propolis.Check(ctx, m.store, ref, m.checks...); err != nil || report.Status != propolis.Healthy {
			return ref, false
		}
	}
	m.keep(key, ref)
	return ref, true
}

func (m *memo) keep(key digest, ref propolis.Reference) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.used[key] = ref
}

// Find implements [manifest.NodeCache].
func (m *memo) Find(ctx context.Context, node []byte) (propolis.Reference, bool) {
	return m.find(ctx, sha256.Sum256(node))
}

// Keep implements [manifest.NodeCache].
func (m *memo) Keep(node []byte, ref propolis.Reference) { m.keep(sha256.Sum256(node), ref) }

func (m *memo) findFile(ctx context.Context, f file) (propolis.Reference, bool) {
	if m == nil || len(m.earlier) == 0 {
		return propolis.Reference{}, false
	}
	return m.find(ctx, f.digest())
}

func (m *memo) keepFile(f file, ref propolis.Reference) { m.keep(f.digest(), ref) }

// digest leaves out the device, whose number may change when a disk is mounted again.
func (f file) digest() digest {
	node, modified := inodeOf(f.info), f.info.ModTime()
	return sha256.Sum256(fmt.Appendf(nil, "file %d %d %d %d %d %s",
		f.info.Size(), modified.Unix(), modified.Nanosecond(), node.changed.UnixNano(), node.number, f.path))
}

// settle reports whether any write from now on will give the file a new change
// time. Clocks of file systems tick, so a second write within the tick of the first
// leaves no trace. It waits out that tick.
//
// A coarse change time is suspect. FAT, exFAT and sshfs make one up from the
// modification time, which programs can set, and two disk images can have the same
// times and inode numbers for different content. It is trusted only on the file
// system of the cache, if that keeps fine times: a system that was installed from an
// image has such files, and any write to them shows.
func (m *memo) settle(info fs.FileInfo) bool {
	const tick = 25 * time.Millisecond
	node := inodeOf(info)
	age := time.Since(node.changed)
	if age < 0 || (node.coarse() && (m.folder.coarse() || m.folder.device != node.device)) {
		return false
	}
	time.Sleep(tick - age)
	return true
}

// save replaces the cache with what this put used.
func (m *memo) save(ctx context.Context) error {
	if m == nil {
		return nil
	}
	stock := m.takeStock(ctx)
	// The stock vouches for these references only if nothing has left it since they
	// were proved.
	if len(m.stock) > 0 && proofSince(m.stock, stock) != proofNone {
		stock = nil
	}
	return saveSnapshot(m.path, snapshot{stock, m.used})
}
