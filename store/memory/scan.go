package memory

import (
	"context"

	"github.com/propolis-store/propolis/chunk"
)

// Scan implements [store.Scanner].
func (s *Store) Scan(ctx context.Context, visit func(chunk.Chunk) error) error {
	for _, addr := range s.Addresses() {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.mu.RLock()
		data, held := s.chunks[addr]
		s.mu.RUnlock()
		if !held {
			continue
		}
		if err := visit(chunk.Chunk{Address: addr, Data: data}); err != nil {
			return err
		}
	}
	return nil
}
