package packstore

import (
	"context"
	"errors"
	"strconv"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/store"
)

// A Tagger is a [Backend] whose listing gives each file a tag that changes when the
// file is overwritten.
type Tagger interface {
	Tag(name string) string
}

// Packs returns the names of the packs of st, each with its size and any tag. If st
// does not embed a [Store], the error matches [errors.ErrUnsupported]. It is not a
// method, so that the stores that embed a Store do not export it.
func Packs(ctx context.Context, st store.Store) (map[string]string, error) {
	embedded, ok := st.(interface{ files() Backend })
	if !ok {
		return nil, errors.ErrUnsupported
	}
	backend := embedded.files()
	names, err := backend.List(ctx)
	if err != nil {
		return nil, err
	}
	packs := make(map[string]string)
	for _, name := range names {
		if parsed, ok := packfile.ParseName(name); !ok || parsed.Kind != packfile.Pack {
			continue
		}
		size, err := backend.Size(ctx, name)
		if err != nil {
			return nil, err
		}
		packs[name] = strconv.FormatInt(size, 10)
		if tagger, ok := backend.(Tagger); ok {
			packs[name] += " " + tagger.Tag(name)
		}
	}
	return packs, nil
}

func (s *Store) files() Backend { return s.backend }
