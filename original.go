package propolis

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/audit"
	"github.com/propolis-store/propolis/internal/walk/read"
	"github.com/propolis-store/propolis/internal/walk/write"
	"github.com/propolis-store/propolis/store"
)

// matchOriginal makes sure that the original is the content of the file at ref.
func (o *options) matchOriginal(ctx context.Context, st store.Store, ref Reference) (*audit.Original, error) {
	r, unopened := Open(ctx, st, ref, WithTimeout(o.timeout))
	levels := []tree.Level{tree.Level(o.level), 1, 2, 3, 4, 0}
	switch {
	case unopened == nil:
		defer r.Close()
		if r.Size() != o.original.Size() {
			return nil, ErrNotOriginal
		}
		levels = []tree.Level{r.file.Root.Level}
	case !errors.Is(unopened, ErrNotFound):
		return nil, unopened
	}
	root, err := o.remakeRoot(ctx, ref, levels)
	switch {
	case err != nil:
		return nil, err
	case root != nil:
		return &audit.Original{Content: o.original, Root: root, Deriver: o.deriver}, nil
	case !ref.encrypted:
		return nil, ErrNotOriginal
	case unopened == nil: // its keys may be random, or from another secret
		return &audit.Original{Content: o.original}, r.compare(o.original)
	case o.deriver != nil:
		return nil, fmt.Errorf("%w, and the original does not give its root: it is another file, or was put with fresh keys or another key", unopened)
	}
	return nil, fmt.Errorf("%w, and the original cannot restore the root of an encrypted file without the secret of its keys: put it again", unopened)
}

// remakeRoot returns the chunk at ref if the original gives it at one of the
// levels, and otherwise nil.
func (o *options) remakeRoot(ctx context.Context, ref Reference, levels []tree.Level) ([]byte, error) {
	for i, level := range levels {
		coding := write.Coding{Scheme: tree.Scheme{Level: level, Encrypted: ref.encrypted}, Deriver: o.deriver}
		if !coding.Repeats() || (i > 0 && level == levels[0]) {
			continue
		}
		root, err := write.Hash(ctx, io.NewSectionReader(o.original, 0, o.original.Size()), 0, coding, o.workers)
		if err != nil || root.Address == ref.address {
			return root.Data, err
		}
	}
	return nil, nil
}

// compare checks what survives of the file against content of the same size.
func (r *Reader) compare(content io.ReaderAt) error {
	buffer := make([]byte, r.file.GroupSize())
	return r.file.Scan(r.ctx, 0, r.Size(), func(p *read.Piece) error {
		expected := read.Piece{Offset: p.Offset, Data: buffer[:len(p.Data)]}
		if n, err := content.ReadAt(expected.Data, p.Offset); n < len(expected.Data) {
			return fmt.Errorf("read the original: %w", err)
		}
		for _, h := range p.Holes {
			clear(expected.Within(h.Offset, h.Length))
		}
		if !bytes.Equal(p.Data, expected.Data) {
			return ErrNotOriginal
		}
		return nil
	})
}
