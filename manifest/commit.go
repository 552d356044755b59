package manifest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/store"
)

// A NodeCache lets a [Writer] skip storing the nodes that an earlier manifest already
// has. Its methods are called concurrently, and must not keep or change a node.
type NodeCache interface {
	// Find returns the reference that was passed to Keep with these same bytes, provided
	// that the store still holds the node just as the Writer would store it.
	Find(ctx context.Context, node []byte) (ref propolis.Reference, ok bool)
	// Keep is told of each node that the Writer puts, before that is durable.
	Keep(node []byte, ref propolis.Reference)
}

// SetNodeCache has Commit consult c for each node but the root.
func (w *Writer) SetNodeCache(c NodeCache) { w.cache = c }

// Commit stores the manifest and returns its reference, once it and all of its
// files are durable. It closes the Writer.
func (w *Writer) Commit() (propolis.Reference, error) {
	defer w.Close()
	w.puts.Wait()
	if err := w.end(w.commit()); err != nil {
		return propolis.Reference{}, err
	}
	return w.root.child, nil
}

func (w *Writer) commit() (err error) {
	if w.files == 0 && w.top == nil {
		return ErrEmpty
	}
	if w.last == nil { // a reference says whether to encrypt, and how wide the others are
		w.last = new(propolis.Reference)
		if *w.last, err = propolis.Put(w.ctx, store.Discard, bytes.NewReader(nil), append(slices.Clip(w.opts), propolis.WithSurvive(0))...); err != nil {
			return err
		}
	}
	for _, tier := range slices.Backward(w.root.tiers()[1:]) {
		if err := parallel.Each(w.ctx, cap(w.slots), tier, w.save); err != nil {
			return err
		}
	}
	data, err := w.encode(&w.root)
	if err != nil {
		return err
	}
	w.root.child, err = w.put(w.ctx, data, w.opts)
	return err
}

// encode returns a node whose children are stored. It is not yet obfuscated.
func (w *Writer) encode(b *branch) ([]byte, error) {
	return b.node(len(w.last.Bytes())).encode([keySize]byte{})
}

// save stores a node other than the root.
func (w *Writer) save(ctx context.Context, b *branch) error {
	data, err := w.encode(b)
	if err != nil {
		return err
	}
	if w.cache != nil {
		if ref, ok := w.cache.Find(ctx, data); ok {
			b.child = ref
			return nil
		}
	}
	if b.child, err = w.put(ctx, data, w.unflushed); err == nil && w.cache != nil {
		w.cache.Keep(data, b.child)
	}
	return err
}

// put stores an encoded node, obfuscated if it is encrypted.
func (w *Writer) put(ctx context.Context, data []byte, opts []propolis.Option) (propolis.Reference, error) {
	if w.last.Encrypted() {
		data = bytes.Clone(data)
		// A node holds its children's keys, so its hash is as secret as they are,
		// and repeats exactly when they do.
		*(*[keySize]byte)(data) = sha256.Sum256(data)
		obfuscate(data)
	}
	return propolis.Put(ctx, w.store, bytes.NewReader(data), opts...)
}
