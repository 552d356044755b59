package packstore

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// A writer that may not delete retires an index instead: it writes a mark, whose
// name is that of the index with retiredSuffix. Listings then leave the index out.
const retiredSuffix = ".retired"

// retiredBy returns the index that a file retires, if the file is a mark.
func retiredBy(name string) (_ packfile.ID, ok bool) {
	index, marked := strings.CutSuffix(name, retiredSuffix)
	parsed, ok := packfile.ParseName(index)
	return parsed.ID, marked && ok && parsed.Kind == packfile.Index
}

// removeSpare removes or retires the spare indexes of v. If it may, it also removes
// those that are retired.
func (s *Store) removeSpare(ctx context.Context, v *view) error {
	for _, src := range v.spare {
		if src.err != nil && !src.damaged.Load() {
			continue // the fault may be this process's
		}
		err := s.removeIfThere(ctx, src.file)
		if errors.Is(err, fs.ErrPermission) {
			err = s.writeFile(ctx, src.file+retiredSuffix, packfile.Stamp{Kind: packfile.Index}.Append(nil))
		}
		if err != nil {
			return err
		}
	}
	s.viewer.forget(v)
	if err := s.removeRetired(ctx, v); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

func (s *Store) removeRetired(ctx context.Context, v *view) error {
	for _, id := range v.retired {
		index := packfile.Name{ID: id, Kind: packfile.Index}.String()
		for _, name := range []string{index, index + retiredSuffix} {
			if err := s.removeIfThere(ctx, name); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) removeIfThere(ctx context.Context, name string) error {
	if err := s.backend.Remove(ctx, name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// withoutRetired removes the retired ones from a list of indexes.
func (v *view) withoutRetired(indexes []packfile.ID) []packfile.ID {
	slices.SortFunc(v.retired, packfile.ID.Compare)
	return slices.DeleteFunc(indexes, func(id packfile.ID) bool {
		_, retired := slices.BinarySearchFunc(v.retired, id, packfile.ID.Compare)
		return retired
	})
}
