package replica

import (
	"github.com/propolis-store/propolis/chunk"
)

const headerSize = chunk.IDSize + chunk.SignatureSize

// A Copy names one replica: the chunk that it holds, and its site.
type Copy struct {
	Of   chunk.Chunk
	Site Site
}

func (c *Copy) identifier() [chunk.IDSize]byte { return identifier(c.Of.Address, c.Site.nonce) }

// AppendCopies appends a Copy of c for each site.
func AppendCopies(copies []Copy, c chunk.Chunk, sites []Site) []Copy {
	for _, site := range sites {
		copies = append(copies, Copy{c, site})
	}
	return copies
}

// AppendWrapped appends the replica that each Copy names.
func AppendWrapped(dst []chunk.Chunk, copies []Copy) []chunk.Chunk {
	const size = chunk.MaxSingleOwnerSize // the wrapped chunk is padded with zeros
	buffer := make([]byte, len(copies)*size)
	for i, signature := range signing.Do(struct{}{}, claimsOf(copies), sign) {
		data, id := buffer[i*size:][:size:size], copies[i].identifier()
		copy(data, id[:])
		copy(data[chunk.IDSize:], signature[:])
		copy(data[headerSize:], copies[i].Of.Data)
		dst = append(dst, chunk.Chunk{Address: copies[i].Site.Address, Data: data})
	}
	return dst
}

// Wrap returns the replica of c that belongs at the site.
func (s Site) Wrap(c chunk.Chunk) chunk.Chunk { return AppendWrapped(nil, []Copy{{c, s}})[0] }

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
