package manifest

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/format/keccak"
)

// The layout of a node.
const (
	keySize       = 32
	versionSize   = 31
	headerSize    = keySize + versionSize + 1
	bitmapSize    = 256 / 8
	maxPrefixSize = 30
	maxWidth      = 64
	maxNodeSize   = headerSize + maxWidth + bitmapSize + 256*(2+maxPrefixSize+maxWidth+2+math.MaxUint16)
)

// The versions of the format. The older has no metadata, and is only read.
var (
	version    = keccak.Sum([]byte("mantaray:0.2"))
	oldVersion = keccak.Sum([]byte("mantaray:0.1"))
)

// A kind is the bits by which a fork describes its child.
type kind uint8

const (
	kindValue     kind = 2 // a path ends at the child
	kindEdge      kind = 4 // the child has forks
	kindSeparator kind = 8 // hashed, but of no use to a reader
	kindMetadata  kind = 16
)

// A node is one stored node of the trie.
type node struct {
	width int                // of a reference, or 0 in a node that holds none
	entry propolis.Reference // zero if no file ends here
	forks []fork             // by the first byte of their prefixes
}

// A fork leads to a child.
type fork struct {
	prefix   string
	kind     kind
	child    propolis.Reference
	metadata map[string]string
	// The rest repeats what the metadata says, in a fork that was read.
	contentType, filename string
	attributes            *Attributes
}

// obfuscate applies the key at the start of data to the rest, which undoes it too.
func obfuscate(data []byte) {
	for i := keySize; i < len(data); i++ {
		data[i] ^= data[i%keySize]
	}
}

func (n *node) encode(key [keySize]byte) ([]byte, error) {
	data := append(append(key[:], version[:versionSize]...), byte(n.width))
	if n.entry.IsZero() {
		data = append(data, make([]byte, n.width)...)
	} else {
		data = append(data, n.entry.Bytes()...)
	}
	var bitmap [bitmapSize]byte
	for _, f := range n.forks {
		bitmap[f.prefix[0]/8] |= 1 << (f.prefix[0] % 8)
	}
	data = append(data, bitmap[:]...)
	for _, f := range n.forks {
		var prefix [maxPrefixSize]byte
		copy(prefix[:], f.prefix)
		data = append(append(append(data, byte(f.kind), byte(len(f.prefix))), prefix[:]...), f.child.Bytes()...)
		if f.kind&kindMetadata != 0 {
			encoded, err := encodeMetadata(f.metadata)
			if err != nil {
				return nil, err
			}
			data = append(binary.BigEndian.AppendUint16(data, uint16(len(encoded))), encoded...)
		}
	}
	obfuscate(data)
	return data, nil
}

// encodeMetadata pads as Bee does: to a multiple of 32 with the length before
// it, and by a further 32 where it fits exactly in more than one.
func encodeMetadata(metadata map[string]string) ([]byte, error) {
	const block = 32
	encoded, err := json.Marshal(metadata)
	if err != nil {
		return nil, err
	}
	if size := 2 + len(encoded); size != block {
		encoded = append(encoded, bytes.Repeat([]byte{'\n'}, block-size%block)...)
	}
	if len(encoded) > math.MaxUint16 {
		return nil, fmt.Errorf("%w: names and content type take %d bytes, of at most %d", ErrLimit, len(encoded), math.MaxUint16)
	}
	return encoded, nil
}

// recognise reports whether data starts as a node does, and whether that is of
// the version with metadata.
func recognise(data []byte) (ok, current bool) {
	if len(data) < headerSize {
		return false, false
	}
	header := bytes.Clone(data[:headerSize])
	obfuscate(header)
	found := header[keySize:][:versionSize]
	current = bytes.Equal(found, version[:versionSize])
	return current || bytes.Equal(found, oldVersion[:versionSize]), current
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: a directory node %s", propolis.ErrMalformed, fmt.Sprintf(format, args...))
}

// parseNode changes data, and keeps none of it.
func parseNode(data []byte) (*node, error) {
	ok, current := recognise(data)
	if !ok {
		return nil, malformed("has an unknown version")
	}
	obfuscate(data)
	n := &node{width: int(data[headerSize-1])}
	if n.width != 0 && n.width != maxWidth/2 && n.width != maxWidth {
		return nil, malformed("has references of %d bytes", n.width)
	}
	in := &input{rest: data[headerSize:]}
	n.entry = in.reference(n.width)
	bitmap := in.next(bitmapSize)
	for first := range 256 {
		if in.short || bitmap[first/8]>>(first%8)&1 == 0 {
			continue
		}
		f, err := in.fork(n.width, current)
		switch {
		case in.short:
		case err != nil:
			return nil, err
		case f.prefix[0] != byte(first):
			return nil, malformed("has a fork out of place")
		default:
			n.forks = append(n.forks, f)
		}
	}
	if in.short {
		return nil, malformed("is cut short")
	}
	return n, nil
}

// An input is the unread part of a node. Reading past its end gives zeros.
type input struct {
	rest  []byte
	short bool
}

func (in *input) next(size int) (b []byte) {
	if size > len(in.rest) {
		in.rest, in.short = nil, true
		return make([]byte, size)
	}
	b, in.rest = in.rest[:size], in.rest[size:]
	return b
}

// reference returns the zero Reference for no bytes, or only zeros.
func (in *input) reference(width int) propolis.Reference {
	b := in.next(width)
	ref, err := propolis.NewReference(b)
	if err != nil || len(bytes.TrimLeft(b, "\x00")) == 0 {
		return propolis.Reference{}
	}
	return ref
}

func (in *input) fork(width int, metadata bool) (fork, error) {
	head := in.next(2 + maxPrefixSize)
	f, size := fork{kind: kind(head[0]), child: in.reference(width)}, int(head[1])
	if size == 0 || size > maxPrefixSize {
		return f, malformed("has a prefix of %d bytes", size)
	}
	if f.prefix = string(head[2:][:size]); f.child.IsZero() {
		return f, malformed("has a fork that leads nowhere")
	}
	if metadata && f.kind&kindMetadata != 0 {
		encoded := in.next(int(binary.BigEndian.Uint16(in.next(2))))
		if len(encoded) > 0 && json.Unmarshal(encoded, &f.metadata) != nil {
			return f, malformed("has metadata that is no map of strings")
		}
	}
	f.contentType, f.filename = f.metadata[keyContentType], f.metadata[keyFilename]
	var err error
	if text, ok := f.metadata[keyAttributes]; ok {
		f.attributes, err = parseAttributes(text)
	}
	return f, err
}

// fork returns the fork whose prefix starts with b, or nil.
func (n *node) fork(b byte) *fork {
	for i := range n.forks {
		if n.forks[i].prefix[0] == b {
			return &n.forks[i]
		}
	}
	return nil
}
