package replica

import (
	"slices"

	"github.com/propolis-store/propolis/chunk"
)

const headerSize = chunk.IDSize + chunk.SignatureSize

// A Copy names one replica: the chunk that it holds, and its site.
type Copy struct {
	Of   chunk.Chunk
	Site Site
}

func (c *Copy) identifier() [chunk.IDSize]byte { return identifier(c.Of.Address, c.Site.nonce) }

// A Wrapper makes replicas, in memory that it uses again. The zero value is ready.
type Wrapper struct{ data []byte }

// Append appends the replica of c for each site. Their bytes are valid until the
// next call.
func (w *Wrapper) Append(dst []chunk.Chunk, c chunk.Chunk, sites []Site) []chunk.Chunk {
	const size = chunk.MaxSingleOwnerSize // the wrapped chunk is padded with zeros
	w.data = slices.Grow(w.data[:0], len(sites)*size)[:len(sites)*size]
	claims := make([]claim, len(sites))
	for i, site := range sites {
		claims[i] = claim{id: identifier(c.Address, site.nonce), wrapped: c.Address}
	}
	for i, signature := range signing.Do(struct{}{}, claims, sign) {
		data := w.data[i*size:][:size:size]
		copy(data, claims[i].id[:])
		copy(data[chunk.IDSize:], signature[:])
		clear(data[headerSize+copy(data[headerSize:], c.Data):])
		dst = append(dst, chunk.Chunk{Address: sites[i].Address, Data: data})
	}
	return dst
}

// Wrap returns the replica of c that belongs at the site.
func (s Site) Wrap(c chunk.Chunk) chunk.Chunk { return new(Wrapper).Append(nil, c, []Site{s})[0] }

// Unwrap returns the chunk inside a replica's bytes, or nil if they cannot hold
// one. The caller must verify it against the address it wants.
func Unwrap(data []byte) []byte {
	s, err := chunk.ParseSingleOwner(data)
	if err != nil {
		return nil
	}
	return s.Wrapped
}

// Intact reports, for each Copy, whether the bytes stored for it are a replica
// that Swarm would accept at its site. The caller must have verified the chunk
// inside each.
func Intact(copies []Copy, stored [][]byte) []bool {
	claims := claimsOf(copies)
	for i, data := range stored {
		if s, err := chunk.ParseSingleOwner(data); err == nil && s.ID == claims[i].id {
			claims[i].signature = s.Signature
		}
	}
	intact := verifying.Do(struct{}{}, claims, verify)
	for i := range intact {
		// Recovering the signer takes twenty times as long, and has the last word.
		intact[i] = intact[i] || chunk.Chunk{Address: copies[i].Site.Address, Data: stored[i]}.Valid()
	}
	return intact
}
