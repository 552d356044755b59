package bee

import (
	"sync"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A recent remembers the last event at each address, for a while. Its memory follows
// the rate of events and not their number.
type recent struct {
	lifetime time.Duration

	mu           sync.Mutex
	newer, older map[chunk.Address]event
	turned       time.Time // when newer was started
}

// An event is something that happened to a chunk.
type event struct {
	when time.Time
	data []byte // optional
}

// add notes e, but without its data if there have been many events of late.
func (r *recent) add(addr chunk.Address, e event) {
	const many = 4096 // 17 MB of chunks
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.newer == nil || time.Since(r.turned) > r.lifetime {
		r.newer, r.older, r.turned = make(map[chunk.Address]event), r.newer, time.Now()
	}
	if len(r.newer) >= many {
		e.data = nil
	}
	r.newer[addr] = e
}

// last returns the event at addr, unless its lifetime has passed.
func (r *recent) last(addr chunk.Address) (e event, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if e, ok = r.newer[addr]; !ok {
		e, ok = r.older[addr]
	}
	return e, ok && time.Since(e.when) < r.lifetime
}
