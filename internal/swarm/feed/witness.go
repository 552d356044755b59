package feed

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

var errNoWitness = errors.New("the feed's latest update is not known: a store of the set is down, and the others have no update")

// NewReader returns a reader that can follow a feed in a set with members down. Every
// member is given every update, so one that none of the others has was never copied
// there. That does not hold for Swarm, where the feed's owner adds updates.
func NewReader(ctx context.Context, f manifest.Feed, st store.Getter, timeout time.Duration) Reader {
	r := Reader{Feed: f, Store: st, Timeout: timeout}
	set, ok := st.(store.Set)
	if !ok {
		return r
	}
	members := set.Members(ctx)
	up := slices.DeleteFunc(slices.Clone(members), func(m store.Member) bool { return m.Down != nil })
	swarmIsDown := slices.ContainsFunc(members, func(m store.Member) bool { return m.Down != nil && strings.HasPrefix(m.Name, "bee:") })
	if len(up) > 0 && len(up) < len(members) && !swarmIsDown {
		r.witnesses = up
	}
	return r
}

// consultWitnesses settles that an update is absent, where the set could not be asked
// for it and each witness says that it has none.
func (r Reader) consultWitnesses(ctx context.Context, answers []answer) {
	if r.witnesses == nil {
		return
	}
	var absent []uint64
	for _, a := range answers {
		if fetch.Unreachable(a.err) {
			absent = append(absent, a.index)
		}
	}
	for _, w := range r.witnesses {
		said := r.fetchFrom(ctx, w.Store, absent)
		absent = absent[:0]
		for _, a := range said {
			if errors.Is(a.err, store.ErrNotFound) {
				absent = append(absent, a.index)
			}
		}
	}
	for i, a := range answers {
		if slices.Contains(absent, a.index) {
			answers[i].err = store.ErrNotFound
		}
	}
}
