package spread_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/store"
)

// A narrow store sends one address at a time, and takes a while over each. Without a
// pace it allows an address 30 seconds, as a Bee node's store does.
type narrow struct {
	store.Store
	takes time.Duration
}

func (n narrow) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	return n.GetPaced(ctx, addrs, store.Pace{Timeout: 30 * time.Second}, receive)
}

func (n narrow) GetPaced(ctx context.Context, addrs []chunk.Address, pace store.Pace, receive store.Receiver) error {
	for i, addr := range addrs {
		if pace.Sent != nil {
			pace.Sent(i)
		}
		select {
		case <-time.After(min(n.takes, pace.Timeout)):
		case <-ctx.Done():
			return ctx.Err()
		}
		c, err := store.GetChunk(ctx, n.Store, addr)
		if n.takes > pace.Timeout {
			c.Data, err = nil, context.DeadlineExceeded
		}
		receive([]store.Answer{{Index: i, Data: c.Data, Err: err}})
	}
	return nil
}

func TestAPacedMemberTimesEachChunkItself(t *testing.T) {
	for name, c := range map[string]struct{ takes, timeout time.Duration }{
		"a long queue":   {10 * time.Second, 30 * time.Second},
		"a long timeout": {40 * time.Second, time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				node := teststore.New()
				f := put(t, node, content(1, 100_000), propolis.WithLevel(propolis.None))
				set := newSet(t, store.Member{Name: "disk", Store: teststore.New()}, store.Member{Name: "node", Store: narrow{node, c.takes}})
				if err := f.read(t.Context(), set, propolis.WithTimeout(c.timeout)); err != nil {
					t.Error(err)
				}
			})
		})
	}
}

// A deaf store does not return from Get until it is released, whatever its context says.
type deaf struct {
	store.Store
	released chan struct{}
}

func (d deaf) Get(context.Context, []chunk.Address, store.Receiver) error {
	<-d.released
	return nil
}

func TestTheOtherMembersOfAPacedSetStillTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := deaf{teststore.New(), make(chan struct{})}
		defer close(disk.released)
		set := newSet(t, store.Member{Name: "disk", Store: disk}, store.Member{Name: "node", Store: narrow{teststore.New(), time.Second}})
		start := time.Now()
		var last error
		var sent []time.Duration
		pace := store.Pace{Timeout: time.Minute, Sent: func(int) { sent = append(sent, time.Since(start)) }}
		err := store.PacerOf(set).GetPaced(t.Context(), []chunk.Address{{1}, {2}}, pace, func(answers []store.Answer) { last = answers[0].Err })
		if err != nil || !errors.Is(last, context.DeadlineExceeded) || !fetch.Unreachable(last) || time.Since(start) != time.Minute {
			t.Errorf("after %v the answer is %v (%v)", time.Since(start), last, err)
		}
		if len(sent) != 2 || !slices.Contains(sent, 0) {
			t.Errorf("two addresses were sent at %v", sent)
		}
	})
}

func TestASetOfDisksHasNoPace(t *testing.T) {
	if store.PacerOf(newDisks(2).open(t)) != nil {
		t.Error("it has a pacer")
	}
}
