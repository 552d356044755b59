package fetch

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// ErrNoAnswer stands for the answer that a store did not give.
var ErrNoAnswer = errors.New("the store gave no answer")

// Ask is Get with a timeout, and with no trust in the indexes that come back. The
// time that an address spends in the queue of a [store.Pacer] does not count.
func Ask(ctx context.Context, g store.Getter, addrs []chunk.Address, timeout time.Duration, receive store.Receiver) error {
	return ask(ctx, g, addrs, timeout, func(int, int) {}, receive)
}

// ask is like Ask, and calls sent when the addresses lo to hi-1 are sent.
func ask(ctx context.Context, g store.Getter, addrs []chunk.Address, timeout time.Duration, sent func(lo, hi int), receive store.Receiver) error {
	known := func(index int) bool { return index >= 0 && index < len(addrs) }
	receiveKnown := func(answers []store.Answer) {
		for _, a := range answers {
			if !known(a.Index) {
				return
			}
		}
		receive(answers)
	}
	if pacer := store.PacerOf(g); pacer != nil {
		return pacer.GetPaced(ctx, addrs, store.Pace{Timeout: timeout, Sent: func(index int) {
			if known(index) {
				sent(index, index+1)
			}
		}}, receiveKnown)
	}

	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	explain := func(err error) error {
		if err != nil && ctx.Err() == nil && errors.Is(err, limited.Err()) {
			return fmt.Errorf("%w in %v", ErrNoAnswer, timeout)
		}
		return err
	}
	sent(0, len(addrs))
	return explain(g.Get(limited, addrs, func(answers []store.Answer) {
		for i, a := range answers {
			answers[i].Err = explain(a.Err)
		}
		receiveKnown(answers)
	}))
}
