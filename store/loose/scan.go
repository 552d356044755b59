package loose

import (
	"context"
	"errors"
	"io/fs"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// Scan implements [store.Scanner].
func (s *Store) Scan(ctx context.Context, visit func(chunk.Chunk) error) error {
	buffer := make([]byte, chunk.MaxSingleOwnerSize+1)
	return s.eachAddress(ctx, func(addr chunk.Address) error {
		switch data, err := s.readChunk(addr, buffer); {
		case errors.Is(err, store.ErrNotFound), errors.Is(err, store.ErrCorrupt):
			return nil
		case err != nil:
			return err
		default:
			return visit(chunk.Chunk{Address: addr, Data: data})
		}
	})
}

// eachAddress calls visit for each name in the directory that is an address.
func (s *Store) eachAddress(ctx context.Context, visit func(chunk.Address) error) error {
	for name, err := range names(s.dir) {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if addr, ok := addressOf(name); ok {
			if err := visit(addr); err != nil {
				return err
			}
		}
	}
	return s.home.Confirm()
}
