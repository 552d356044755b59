package audit

import (
	"context"
	"reflect"
	"sync"
	"time"

	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/store"
)

// smallQuery is the most addresses in a query that gains from joining others.
const smallQuery = 16

// sharedQueries joins the small queries of concurrent walks, such as those of the
// files of a folder. Their chunks are then read from the store's files together,
// and hashed and verified in full batches.
var sharedQueries = parallel.Sharer[queryTerms, *query, []outcome]{Full: 16}

// queryTerms are what queries must have in common to be asked as one.
type queryTerms struct {
	store   store.Store
	done    <-chan struct{}
	timeout time.Duration
}

// askShared is ask, in one request with other walks if that is of use. It is for a
// store that keeps many chunks in a file. From any other, such as a Swarm node, each
// walk would only have to wait for the slowest chunk of them all.
func (q *query) askShared(ctx context.Context, member store.Member, timeout time.Duration) []outcome {
	if len(q.addrs) > smallQuery || !scatters(member) || !reflect.ValueOf(member.Store).Comparable() {
		return q.ask(ctx, member.Store, timeout)
	}
	return sharedQueries.Do(queryTerms{member.Store, ctx.Done(), timeout}, []*query{q}, func(queries []*query) [][]outcome {
		all := join(queries).ask(ctx, member.Store, timeout)
		each := make([][]outcome, len(queries))
		for i, q := range queries {
			each[i], all = all[:len(q.addrs)], all[len(q.addrs):]
		}
		return each
	})[0]
}

// join returns the query for the addresses of all the queries, in order.
func join(queries []*query) *query {
	joined := new(query)
	for _, q := range queries {
		joined.addrs, joined.targets = append(joined.addrs, q.addrs...), append(joined.targets, q.targets...)
		for range q.addrs {
			joined.owners = append(joined.owners, q)
		}
	}
	return joined
}

// guard returns the mutex that guards what target i points to.
func (q *query) guard(i int) *sync.Mutex {
	if q.owners != nil {
		return &q.owners[i].mu
	}
	return &q.mu
}
