package read

import (
	"container/list"
	"sync"
	"unsafe"

	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/fetch"
)

// shardCost is the memory that a held shard takes, with the allocator's rounding.
const shardCost = int64(unsafe.Sizeof(erasure.Shard{})) * 6 / 5

// A cache shares groups among the reads of a file. It keeps those in use and,
// within its budget, those used last.
type cache struct {
	fetcher *fetch.Fetcher
	budget  int64

	mu      sync.Mutex
	entries map[tree.Node]*entry
	idle    list.List // of *entry, oldest first
	idleFor int64     // bytes
}

type entry struct {
	*fetch.Group
	parent tree.Node
	users  int
	cost   int64         // while idle
	place  *list.Element // while idle
}

// acquire returns the group under parent, whose verified chunk is shard.
func (c *cache) acquire(parent tree.Node, shard *erasure.Shard) (*entry, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[parent]
	if e == nil {
		refs, err := tree.ParseGroup(parent, shard)
		if err != nil {
			return nil, err
		}
		e = &entry{Group: c.fetcher.Group(refs), parent: parent}
		c.entries[parent] = e
	} else if e.users == 0 {
		c.wake(e)
	}
	e.users++
	return e, nil
}

// release ends a use of e. A spent group is unlikely to be read again.
func (c *cache) release(e *entry, spent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.users--; e.users > 0 {
		return
	}
	if spent {
		c.evict(e)
		return
	}
	e.cost = int64(e.Held()+2) * shardCost // two more for its references
	e.place = c.idle.PushBack(e)
	c.idleFor += e.cost
	c.shrink(c.budget)
}

// clear drops every group that is not in use.
func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shrink(0)
}

func (c *cache) shrink(budget int64) {
	for c.idleFor > budget {
		oldest := c.idle.Front().Value.(*entry)
		c.wake(oldest)
		c.evict(oldest)
	}
}

func (c *cache) wake(e *entry) {
	c.idle.Remove(e.place)
	c.idleFor -= e.cost
}

func (c *cache) evict(e *entry) {
	delete(c.entries, e.parent)
	e.Free()
}
