package fetch

import (
	"context"
	"slices"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
)

// racedReplicas is how many replicas Race asks for at once: those of paranoid.
const racedReplicas = 16

// A round is the requests made for a group while somebody waits for it, and the
// choice of what to ask for next. The group's mutex guards it.
type round struct {
	group  *Group
	ctx    context.Context // ends with the round
	cancel context.CancelFunc
	wake   chan struct{}

	tries     []try // by distinct shard
	requests  []*request
	open      int     // probes that may yet be answered
	storeRate float64 // of trouble, when the round began
	asked     int     // probes of shards' own addresses
	setbacks  int     // those of them that were troubled
	heard     bool    // some answer has come
	escalated bool    // some probe has failed
	rebuilt   int
}

// A try is the state of the search for one distinct shard.
type try struct {
	asked       int   // probes made: the shard's own address, then its replicas
	hopeful     int   // of those, the ones not yet settled
	corrupt     bool  // some copy was rejected
	unreachable error // why some probe ended with no verdict
}

func newRound(ctx context.Context, g *Group) *round {
	r := &round{group: g, tries: make([]try, len(g.distinct))}
	// Other waiters may outlast the one whose context this is.
	r.ctx, r.cancel = context.WithCancel(context.WithoutCancel(ctx))
	g.fetcher.record(func(_ *Stats, h *history) { r.storeRate = h.troubleRate() })
	return r
}

// changed returns a channel that the next notify closes.
func (r *round) changed() <-chan struct{} {
	if r.wake == nil {
		r.wake = make(chan struct{})
	}
	return r.wake
}

func (r *round) notify() {
	if r.wake != nil {
		close(r.wake)
		r.wake = nil
	}
}

func (r *round) sites(d int) []replica.Site {
	if sites := r.group.sites(); sites != nil {
		return sites[d]
	}
	return nil
}

// advance sends what the strategy now calls for to get data shards lo to hi-1.
// It returns when to look again if nothing happens, or zero for never.
func (r *round) advance(lo, hi int) time.Time {
	g, policy := r.group, r.group.fetcher.policy
	// With most of the group wanted, a parity makes up for a shard. With little
	// of it wanted, making up for one shard takes all the others.
	most := 2*(hi-lo) >= g.Data
	deadline := r.markLate(most)

	req := &request{round: r}
	if len(r.requests) == 0 {
		req.addrs, req.probes = make([]chunk.Address, 0, hi-lo), make([]probe, 0, hi-lo)
	}
	switch policy.Strategy {
	case Race:
		for d := range r.tries {
			req.askFirst(d)
			if g.shards[d] == nil && r.tries[d].asked == 1 {
				req.askReplicas(d, racedReplicas)
			}
		}
	case Prox:
		if len(r.requests) == 0 {
			r.recruit(req, 0, true)
		}
	default:
		for _, d := range g.index[lo:hi] {
			req.askFirst(int(d))
		}
	}

	if policy.recovers() {
		for d, t := range r.tries {
			if g.shards[d] == nil && t.asked > 0 && t.hopeful == 0 {
				req.askReplicas(d, max(2, t.asked-1)) // 2, then 4, 8, 16 in all
			}
		}
	}
	if g.Parities > 0 && (policy.Strategy == Auto || (policy.Fallback && r.escalated)) {
		whole := lo == 0 && hi == g.Data
		if r.troubled(lo, hi) || (whole && r.storeRate > 0) {
			r.recruit(req, spares(g.Data-g.held, r.troubleRate()), false)
		}
	}
	req.send()
	return deadline
}

// troubleRate returns the store's rate or, if it is worse and too high to be an
// accident, the round's own so far.
func (r *round) troubleRate() float64 {
	const accident = 0.05
	if own := float64(r.setbacks) / float64(max(r.asked, fewSamples)); r.setbacks > 1 && own > accident {
		return max(own, r.storeRate)
	}
	return r.storeRate
}

// troubled reports whether some data shard from lo to hi-1 is neither held nor
// expected in good time.
func (r *round) troubled(lo, hi int) bool {
	return slices.ContainsFunc(r.group.index[lo:hi], func(d uint8) bool {
		return r.group.shards[d] == nil && r.tries[d].hopeful == 0
	})
}

// recruit asks for more shards until enough to decode, and spare more, are held
// or expected. Unless only speed counts, data shards come first: they need no
// decoding.
func (r *round) recruit(req *request, spare int, bySpeed bool) {
	g := r.group
	short := g.Data + spare - g.held
	var idle []int
	for d, t := range r.tries {
		switch {
		case g.shards[d] != nil:
		case t.hopeful > 0:
			short -= g.distinct[d].Weight
		case t.asked == 0:
			idle = append(idle, d)
		}
	}
	if short <= 0 {
		return
	}
	ranked := idle
	for !bySpeed && len(ranked) > 0 && g.distinct[ranked[0]].First < g.Data {
		ranked = ranked[1:]
	}
	fastestFirst(g.fetcher.policy, ranked, func(d int) chunk.Address { return g.Addresses[g.distinct[d].First] })
	for _, d := range idle {
		if short <= 0 {
			break
		}
		req.askFirst(d)
		short -= g.distinct[d].Weight
	}
}

// markLate gives up hope in the probes that are overdue, though their answers
// are still welcome. It returns when the next is due, or zero.
func (r *round) markLate(cheapToReplace bool) (next time.Time) {
	if len(r.requests) == 0 {
		return next
	}
	f := r.group.fetcher
	now := f.link.Now()
	f.record(func(_ *Stats, h *history) {
		limit := h.late()
		if !cheapToReplace || !r.heard {
			// While the store is silent, back off: it may just be slow.
			limit = patience(limit) << min(len(r.requests)-1, 4)
		} else if f.policy.Paced {
			limit = max(limit, minPatience)
		}
		for _, req := range r.requests {
			for i := range req.probes {
				p := &req.probes[i]
				switch due := p.sent.Add(limit); {
				case p.settled || p.answered || p.sent.IsZero():
				case !now.Before(due):
					r.settle(p, h, true)
				case next.IsZero() || due.Before(next):
					next = due
				}
			}
		}
	})
	return next
}

// settle notes a probe's first outcome: an answer, being late or being
// abandoned.
func (r *round) settle(p *probe, h *history, troubled bool) {
	if p.settled {
		return
	}
	p.settled = true
	r.tries[p.shard].hopeful--
	if p.wrapped { // a replica may never have been stored
		return
	}
	if h.addOutcome(troubled); troubled {
		r.setbacks++
	}
}
