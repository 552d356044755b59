package tree

import (
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
)

// A Group is the content of a parent chunk: the references of its shards.
type Group struct {
	Shape
	Scheme    Scheme
	Addresses []chunk.Address // data shards, then parities
	Keys      []crypt.Key     // of the data shards, if encrypted
	spanMasks []uint64
}

// ParseGroup reads the verified chunk of a node that is no leaf.
func ParseGroup(parent Node, shard *erasure.Shard) (*Group, error) {
	g := &Group{Shape: parent.Shape(parent.Size), Scheme: parent.Scheme}
	var buffer [chunk.PayloadSize]byte
	payload := buffer[:parent.usedPayload(parent.Size)]
	parent.ReadPayload(payload, shard, 0)

	g.Addresses = make([]chunk.Address, g.Shards())
	if parent.Encrypted {
		g.Keys, g.spanMasks = make([]crypt.Key, g.Data), make([]uint64, g.Data)
	}
	for i := range g.Addresses {
		g.Addresses[i], payload = chunk.Address(payload), payload[chunk.AddressSize:]
		if g.Addresses[i] == (chunk.Address{}) {
			return nil, fmt.Errorf("%w: chunk %s has %d references, not %d", ErrMalformed, parent.Address, i, g.Shards())
		}
		if i < len(g.Keys) {
			g.Keys[i], payload = crypt.Key(payload), payload[crypt.KeySize:]
		}
	}
	if parent.Encrypted {
		crypt.SpanMasks(g.spanMasks, g.Keys)
	}
	return g, nil
}

// AppendPayload appends the parent's payload, before encryption, to dst.
func (g *Group) AppendPayload(dst []byte) []byte {
	for i := range g.Addresses {
		dst = append(dst, g.Addresses[i][:]...)
		if i < len(g.Keys) {
			dst = append(dst, g.Keys[i][:]...)
		}
	}
	return dst
}

// Node returns the node of data shard i.
func (g *Group) Node(i int) Node {
	n := Node{Scheme: g.Scheme, Address: g.Addresses[i]}
	_, n.Size = g.Child(i)
	if n.Encrypted {
		n.Key = g.Keys[i]
	}
	return n
}

// Check compares the verified chunk of data shard i of a parsed group with what
// the tree's shape says of it.
func (g *Group) Check(i int, shard *erasure.Shard) error {
	var mask uint64
	if g.Scheme.Encrypted {
		mask = g.spanMasks[i]
	}
	return g.Node(i).check(shard, mask)
}

// StoredSize returns the length of the chunk of shard i.
func (g *Group) StoredSize(i int) int {
	if i >= g.Data {
		return chunk.MaxSize
	}
	_, size := g.Child(i)
	return g.Scheme.StoredSize(size)
}

// Rebuild fills in the shards at the places in want, which the caller must
// free, and verifies them. At least Data of shards must be set and verified.
func (g *Group) Rebuild(shards []*erasure.Shard, want []int) error {
	have := make([]int, 0, g.Data)
	for i := 0; len(have) < g.Data; i++ {
		if shards[i] != nil {
			have = append(have, i)
		}
	}
	rebuilt := make([]chunk.Chunk, len(want))
	for j, i := range want {
		shards[i] = erasure.NewShard(nil)
		rebuilt[j].Data = shards[i].Chunk()
	}
	err := erasure.Derive(shards, have, want)
	if err == nil {
		err = chunk.SumAll(rebuilt)
	}
	for j, i := range want {
		if err == nil && rebuilt[j].Address != g.Addresses[i] {
			err = fmt.Errorf("%w: the parities of its group do not give chunk %s", ErrMalformed, g.Addresses[i])
		}
	}
	if err != nil {
		for _, i := range want {
			shards[i].Free()
			shards[i] = nil
		}
	}
	return err
}

// A Distinct is one address of a group. Equal shards share an address, and are
// fetched, stored and lost together.
type Distinct struct {
	First  int // the first place that it fills
	Weight int // the number of places that it fills
}

// unrepeated is what Distinguish returns for a full group without repeats.
var unrepeated = func() (u struct {
	distinct [MaxShards]Distinct
	index    [MaxShards]uint8
}) {
	for i := range MaxShards {
		u.distinct[i], u.index[i] = Distinct{First: i, Weight: 1}, uint8(i)
	}
	return u
}()

// Distinguish returns the distinct addresses among at most MaxShards, in order
// of first appearance, and for each place the index of its own among them. Both
// are read-only.
func Distinguish(addrs []chunk.Address) ([]Distinct, []uint8) {
	var (
		distinct [MaxShards]Distinct
		index    [MaxShards]uint8
		count    uint8
		// An open-addressed table, at most half full, of indexes plus one. Addresses
		// are hashes already, and this runs for every group.
		table [2 * MaxShards]uint8
	)
	for i := range addrs {
		slot := addrs[i][0]
		for table[slot] != 0 && addrs[distinct[table[slot]-1].First] != addrs[i] {
			slot++
		}
		if table[slot] == 0 {
			distinct[count].First = i
			count++
			table[slot] = count
		}
		index[i] = table[slot] - 1
		distinct[index[i]].Weight++
	}
	if n := len(addrs); int(count) == n {
		return unrepeated.distinct[:n:n], unrepeated.index[:n:n]
	}
	return slices.Clone(distinct[:count]), slices.Clone(index[:len(addrs)])
}
