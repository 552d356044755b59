package pack

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// Drafts lie in a directory of their own, so that they do not make readers list
// the store again. Only files with the suffix are ever swept from it.
const draftDir, draftSuffix = "drafts", ".draft"

// Some network file systems keep locks local to each machine, so a draft that
// seems unlocked may be another machine's. A writer therefore also touches its
// drafts at intervals, and only those that have long gone untouched are swept.
const touchInterval, abandonedAfter = 5 * time.Minute, time.Hour

func (d *directory) Create() (packstore.Draft, error) {
	if err := d.presence.MakeDir(d.join(draftDir)); err != nil {
		return nil, err
	}
	path := filepath.Join(d.path, draftDir, rand.Text()+draftSuffix)
	file, err := d.fs.Create(path)
	if err != nil {
		return nil, d.presence.Explain(err)
	}
	d.sweep(path)
	const withTable = packfile.MaxRecordsEnd + 1<<20
	f := &draft{File: vfs.Contiguous(file, withTable), directory: d, path: path}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.toucher = time.AfterFunc(touchInterval, f.touch)
	return f, nil
}

// sweep removes the drafts of writers that have died. It takes the time from a
// draft that was just made, since the disk may be on a machine with another clock.
func (d *directory) sweep(fresh string) {
	last, now := d.swept.Load(), time.Now().UnixNano()
	if now-last < int64(touchInterval) || !d.swept.CompareAndSwap(last, now) {
		return
	}
	// What cannot be removed now waits for the next sweep.
	names, _ := d.fs.List(d.join(draftDir))
	newest, err := d.fs.Stat(fresh)
	if err != nil {
		return
	}
	for _, name := range names {
		path := filepath.Join(d.path, draftDir, name)
		info, err := d.fs.Stat(path)
		if err == nil && strings.HasSuffix(name, draftSuffix) && newest.ModTime().Sub(info.ModTime()) > abandonedAfter {
			_ = d.fs.RemoveUnclaimed(path)
		}
	}
}

// Sync makes the names in the directory durable, and makes sure that it is still
// the store's. Callers that wait together share one sync.
func (d *directory) Sync() error {
	begun := d.syncsBegun.Load()
	d.syncing.Lock()
	defer d.syncing.Unlock()
	if d.lastSynced > begun {
		return nil
	}
	number := d.syncsBegun.Add(1)
	if err := d.syncPath(); err != nil {
		return d.presence.Explain(err)
	}
	if err := d.presence.Confirm(); err != nil {
		return err
	}
	d.lastSynced = number
	return nil
}

// syncPath syncs the directory, and the first time also the path to it, whose
// maker may have died before doing so.
func (d *directory) syncPath() error {
	if err := d.fs.SyncDir(d.path); err != nil || d.anchored {
		return err
	}
	for path := d.path; filepath.Dir(path) != path; path = filepath.Dir(path) {
		// No writer made a directory in one that is closed to it or read-only.
		err := d.fs.SyncDir(filepath.Dir(path))
		if err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EROFS) {
			return err
		}
	}
	d.anchored = true
	return nil
}

type draft struct {
	vfs.File
	directory *directory
	path      string
	renamed   bool

	mu      sync.Mutex
	toucher *time.Timer // nil once it is closed
}

func (f *draft) touch() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.toucher != nil {
		_ = f.directory.fs.Touch(f.path) // or the next time
		f.toucher.Reset(touchInterval)
	}
}

func (f *draft) Commit(_ context.Context, name string, size int64) error {
	d := f.directory
	// A write that failed may have left bytes past the end.
	if err := f.Truncate(size); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	if err := d.fs.Rename(f.path, d.join(name)); err != nil {
		return d.presence.Explain(err)
	}
	f.renamed = true
	d.presence.Expect(name)
	return d.Sync()
}

func (f *draft) Close() {
	f.mu.Lock()
	if f.toucher != nil {
		f.toucher.Stop()
		f.toucher = nil
	}
	f.mu.Unlock()
	f.File.Close()
	if !f.renamed {
		_ = f.directory.fs.Remove(f.path) // or a later writer sweeps it up
	}
}
