package write

import (
	"crypto/rand"

	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A Coding is how a file's bytes become chunks.
type Coding struct {
	tree.Scheme
	// Deriver gives an encrypted tree its keys and padding. If it is nil, they
	// are random.
	Deriver *crypt.Deriver
}

// Repeats reports whether the same bytes always give the same chunks.
func (c Coding) Repeats() bool { return !c.Encrypted || c.Deriver != nil }

func (c Coding) chooseKeys(keys []crypt.Key, drafts []draft) {
	if c.Deriver == nil {
		for i := range keys {
			rand.Read(keys[i][:])
		}
		return
	}
	c.Deriver.Keys(keys, func(i int) crypt.Plaintext {
		return crypt.Plaintext{Offset: drafts[i].offset, Span: c.Span(drafts[i].size), Payload: drafts[i].payload}
	})
}

func (c Coding) pad(padding []byte, key *crypt.Key) {
	if c.Deriver == nil {
		rand.Read(padding)
		return
	}
	c.Deriver.Pad(padding, key)
}
