package chunk

import (
	"slices"
	"sync"

	"github.com/propolis-store/propolis/internal/format/keccak"
)

// A payload is hashed as a binary tree. Its leaves, at height 0, are the
// payload's 32-byte segments.
const (
	nodeSize   = keccak.Size
	pairSize   = 2 * nodeSize
	treeHeight = 7
	// batchSize chunks fill the lanes even at the top of their trees.
	batchSize = keccak.MaxLanes
)

// zeroNodes holds the node at each height that has only zeros below it.
var zeroNodes = func() (nodes [treeHeight][nodeSize]byte) {
	for height := 1; height < treeHeight; height++ {
		nodes[height] = keccak.Sum(nodes[height-1][:], nodes[height-1][:])
	}
	return nodes
}()

// A hasher climbs the trees of a batch of chunks together, a height at a time.
// It leaves out the nodes over a payload's trailing zeros, which are known.
type hasher struct {
	// nodes holds the chunks' nodes at one height, with no gaps.
	nodes [batchSize * PayloadSize]byte
	tops  [batchSize * (SpanSize + nodeSize)]byte
}

var hashers = sync.Pool{New: func() any { return new(hasher) }}

// sum sets the addresses of up to batchSize chunks.
func (h *hasher) sum(chunks []Chunk) {
	counts := make([]int, len(chunks), batchSize) // of each chunk's nodes
	for i, c := range chunks {
		counts[i] = usedPairs(c.Data[SpanSize:])
	}
	h.hashPayloads(chunks, counts)
	for height := 1; height < treeHeight; height++ {
		keccak.SumEach(h.nodes[:], h.pairUp(counts, height), pairSize)
	}

	tops := h.tops[:0]
	for i, c := range chunks {
		tops = append(tops, c.Data[:SpanSize]...)
		tops = append(tops, h.nodes[i*nodeSize:][:nodeSize]...)
	}
	keccak.SumEach(h.nodes[:], tops, SpanSize+nodeSize)
	for i := range chunks {
		chunks[i].Address = Address(h.nodes[i*nodeSize:])
	}
}

// usedPairs returns the number of pairs of segments, at least one, after which
// a payload has only zeros.
func usedPairs(payload []byte) int {
	end := len(payload)
	for end > pairSize && [pairSize]byte(payload[end-pairSize:]) == [pairSize]byte{} {
		end -= pairSize
	}
	return max(1, (end+pairSize-1)/pairSize)
}

// hashPayloads sets the nodes at height 1, given each chunk's used pairs.
func (h *hasher) hashPayloads(chunks []Chunk, pairs []int) {
	end := 0
	for i, c := range chunks {
		// Whole payloads fill the lanes where they lie.
		if len(c.Data) < MaxSize || pairs[i] < PayloadSize/pairSize {
			keccak.SumEach(h.nodes[end:], gather(h.nodes[end:], chunks[i:], pairs[i:]), pairSize)
			return
		}
		keccak.SumEach(h.nodes[end:], c.Data[SpanSize:], pairSize)
		end += PayloadSize / 2
	}
}

// gather copies the used pairs of each payload to buffer, one after another.
func gather(buffer []byte, chunks []Chunk, pairs []int) []byte {
	end := 0
	for i, c := range chunks {
		used := buffer[end:][:pairs[i]*pairSize]
		clear(used[copy(used, c.Data[SpanSize:]):])
		end += len(used)
	}
	return buffer[:end]
}

// pairUp gives a sibling to each chunk's last node that lacks one, and returns
// the pairs. It turns counts into those of the next height.
func (h *hasher) pairUp(counts []int, height int) []byte {
	size := 0
	for _, count := range counts {
		size += count * nodeSize
	}
	nodes, end := h.nodes[:size], 0
	for i, count := range counts {
		counts[i] = (count + 1) / 2
		if count%2 == 1 {
			nodes = slices.Insert(nodes, end+count*nodeSize, zeroNodes[height][:]...)
		}
		end += counts[i] * pairSize
	}
	return nodes
}
