package fetch

import (
	"errors"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// A request is a batch of probes that are sent together. It is the Handler of
// their answers.
type request struct {
	round  *round
	addrs  []chunk.Address
	probes []probe
}

// A probe asks one address for one distinct shard.
type probe struct {
	shard    int
	wrapped  bool // the address is a replica's
	settled  bool // verified, failed, late or abandoned
	answered bool
	err      error // of the last answer
	sent     time.Time
}

// askFirst adds a probe of shard d's own address, unless there is no need.
func (q *request) askFirst(d int) {
	g := q.round.group
	if g.shards[d] == nil && q.round.tries[d].asked == 0 {
		q.add(g.Addresses[g.distinct[d].First], probe{shard: d})
		q.round.asked++
	}
}

// askReplicas adds probes of up to count more of shard d's replicas.
func (q *request) askReplicas(d, count int) {
	sites := q.round.sites(d)[q.round.tries[d].asked-1:]
	for _, site := range sites[:min(count, len(sites))] {
		q.add(site.Address, probe{shard: d, wrapped: true})
	}
}

func (q *request) add(addr chunk.Address, p probe) {
	q.addrs, q.probes = append(q.addrs, addr), append(q.probes, p)
	q.round.tries[p.shard].asked++
	q.round.tries[p.shard].hopeful++
}

func (q *request) send() {
	if r := q.round; len(q.probes) > 0 {
		r.requests = append(r.requests, q)
		r.open += len(q.probes)
		r.group.fetcher.link.Send(r.ctx, q.addrs, q)
	}
}

// update changes the request, its round and the counts, and wakes the waiters.
func (q *request) update(change func(*Stats, *history)) {
	g := q.round.group
	g.mu.Lock()
	defer g.mu.Unlock()
	g.fetcher.record(change)
	q.round.notify()
}

// Sent implements Handler.
func (q *request) Sent(lo, hi int) {
	q.update(func(s *Stats, _ *history) {
		now := q.round.group.fetcher.link.Now()
		for i := lo; i < hi; i++ {
			q.probes[i].sent = now
		}
		s.Requests += int64(hi - lo)
	})
}

// Receive implements Handler.
func (q *request) Receive(answers []store.Answer) {
	r, g := q.round, q.round.group
	if r.ctx.Err() != nil {
		return
	}
	now := g.fetcher.link.Now()
	// The store is not to blame for the time that hashing takes.
	q.update(func(*Stats, *history) {
		for _, a := range answers {
			q.probes[a.Index].answered = true
		}
	})
	shards := Verify(answers, func(i int) (chunk.Address, bool) {
		return g.Addresses[g.distinct[q.probes[i].shard].First], q.probes[i].wrapped
	})
	q.update(func(s *Stats, h *history) {
		r.heard = true
		var good int
		var sent time.Time
		for i, a := range answers {
			p := &q.probes[a.Index]
			if p.err = a.Err; p.err != nil {
				r.fail(p, h, now)
				if errors.Is(p.err, store.ErrCorrupt) {
					s.Corrupt++
					r.tries[p.shard].corrupt = true
				}
				continue
			}
			good, sent = good+1, p.sent
			r.settle(p, h, false)
			if r.ctx.Err() == nil && g.shards[p.shard] == nil {
				g.keep(p.shard, shards[i])
			} else {
				shards[i].Free()
				s.Wasted++
			}
		}
		if good > 0 {
			h.addLatency(now.Sub(sent), good)
		}
	})
}

// fail settles a probe that got no good answer. A failure that is known at once
// is as quickly made up for, so it is no reason to ask for spares.
func (r *round) fail(p *probe, h *history, now time.Time) {
	r.escalated = true
	r.settle(p, h, now.Sub(p.sent) >= minLate)
}

// Done implements Handler.
func (q *request) Done(lo, hi int, err error) {
	r := q.round
	now := r.group.fetcher.link.Now()
	q.update(func(s *Stats, h *history) {
		r.open -= hi - lo
		for i := lo; i < hi; i++ {
			p := &q.probes[i]
			if !p.answered && r.ctx.Err() == nil {
				p.answered, p.err = true, err
				r.fail(p, h, now)
			}
			switch {
			case p.sent.IsZero() && !p.answered:
			case !p.answered:
				r.settle(p, h, false)
				s.Wasted++
			case errors.Is(p.err, store.ErrNotFound):
				s.Misses++
			case Unreachable(p.err):
				s.Unreachable++
				r.tries[p.shard].unreachable = p.err
			}
		}
	})
}
