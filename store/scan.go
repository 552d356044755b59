package store

import (
	"context"

	"github.com/propolis-store/propolis/chunk"
)

// A Scanner reads out everything that it holds.
type Scanner interface {
	// Scan calls visit for every chunk that was flushed before the call, in any
	// order, one call at a time and in bounded memory. A chunk with several copies
	// may be visited for each, and one that the store knows to be damaged is left
	// out. The data is unverified, read-only, and valid only until visit returns.
	// Scan stops at the first error, which may be one from visit.
	Scan(ctx context.Context, visit func(chunk.Chunk) error) error
}
