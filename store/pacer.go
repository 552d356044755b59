package store

import (
	"context"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A Pacer limits the requests that it has under way, so an address may wait in
// its queue before it is asked for. Callers use GetPaced in place of Get, so that
// they do not mistake that wait for a slow answer.
type Pacer interface {
	// GetPaced is like Get, but times each address by itself.
	GetPaced(ctx context.Context, addrs []chunk.Address, pace Pace, receive Receiver) error
}

// A Pace says how a [Pacer] times the addresses of one request.
type Pace struct {
	// Timeout bounds the wait for an address from the moment that it is sent. An
	// address that is still queued fails only once the store has answered nothing
	// at all for that long.
	Timeout time.Duration
	// Sent, if set, is called with the index of an address when that is sent: at
	// most once, and before any copy of it is received. Calls may overlap.
	Sent func(index int)
}

// A Relay reads from other stores, and so paces its requests only if one of those does.
type Relay interface {
	// Pacer returns a Pacer that reads from those stores, or nil if none of them is one.
	Pacer() Pacer
}

// PacerOf returns g if it is a [Pacer], the pacer of a [Relay], or nil.
func PacerOf(g Getter) Pacer {
	if relay, ok := g.(Relay); ok {
		return relay.Pacer()
	}
	pacer, _ := g.(Pacer)
	return pacer
}
