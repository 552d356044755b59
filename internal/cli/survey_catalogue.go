package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
)

// coverCatalogue covers each entry in the command's stores if it was put there or
// has been moved there. Unless stores were named, it covers the others in theirs.
func (s *survey) coverCatalogue(ctx context.Context, locations []location.Location) error {
	entries, whole, err := s.catalogued()
	if err != nil {
		return err
	}
	if !whole {
		s.verdict.Status = propolis.Unknown
	}
	if len(entries) == 0 && whole {
		s.warn("the catalogue is empty, so there is no file to %s; give a reference", s.verb)
	}
	named, names := len(s.namedStores()) > 0, location.Names(locations)
	elsewhere := entries
	if named || slices.ContainsFunc(entries, func(e catalogue.Entry) bool { return e.In(names) }) {
		stores, err := s.openExisting(ctx, locations)
		if err != nil {
			return err
		}
		defer stores.Close()
		var here []catalogue.Entry
		here, elsewhere = partition(entries, func(e catalogue.Entry) bool {
			return e.In(names) || (named && holds(ctx, stores, e.Reference))
		})
		if err := s.treatAll(ctx, stores, s.ownFlags(locations), references(here)); err != nil {
			return err
		}
	}
	switch {
	case len(elsewhere) == 0:
	case !named:
		return s.coverElsewhere(ctx, elsewhere)
	case len(elsewhere) == len(entries):
		err := fmt.Errorf("none of the catalogue's files is in %s", strings.Join(names, " or "))
		return withHint(err, "the last was put with%s", storeArgs(entries[len(entries)-1].Stores))
	default:
		s.warn("left out %s of the catalogue in other stores; without --store, %s covers them too", count(len(elsewhere), "file"), s.verb)
	}
	return nil
}

// coverElsewhere goes on past stores that cannot be opened.
func (s *survey) coverElsewhere(ctx context.Context, entries []catalogue.Entry) error {
	for len(entries) > 0 && ctx.Err() == nil {
		names := entries[0].Stores
		var together []catalogue.Entry
		together, entries = partition(entries, func(e catalogue.Entry) bool { return slices.Equal(e.Stores, names) })
		locations, err := parseLocations(names, "")
		if err == nil {
			err = s.cover(ctx, locations, storeArgs(names), references(together))
		}
		if err != nil && ctx.Err() == nil {
			for _, e := range together {
				s.add(failed(e, err))
			}
		}
	}
	return ctx.Err()
}

func holds(ctx context.Context, stores *location.Stores, ref propolis.Reference) bool {
	r, err := propolis.Open(ctx, stores.Store, ref)
	return err == nil && r.Close() == nil
}

func partition(entries []catalogue.Entry, test func(catalogue.Entry) bool) (passed, others []catalogue.Entry) {
	for _, e := range entries {
		if test(e) {
			passed = append(passed, e)
		} else {
			others = append(others, e)
		}
	}
	return passed, others
}

func references(entries []catalogue.Entry) []propolis.Reference {
	refs := make([]propolis.Reference, len(entries))
	for i, e := range entries {
		refs[i] = e.Reference
	}
	return refs
}
