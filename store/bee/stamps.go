package bee

import (
	"context"
	"encoding/json"
	"fmt"
)

// Stamps returns the node's own JSON description of the store's batch or, if the
// store has none, of all the batches that the node owns.
func (s *Store) Stamps(ctx context.Context) (json.RawMessage, error) {
	route := "/stamps"
	if s.batch != "" {
		route += "/" + s.batch
	}
	doc, err := describe[json.RawMessage](ctx, s.node, route)
	switch {
	case err != nil:
		return nil, err
	case doc == nil:
		return nil, fmt.Errorf("%w, or the node does not describe its batches", ErrBatchUnknown)
	}
	return *doc, nil
}
