package manifest

import (
	"cmp"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
)

// A branch is a node of the trie in the making, with the fork that leads to it.
//
// Which nodes there are, and their bits, depend on the order of insertion. They
// are hashed, so insert follows Bee's rules to the letter.
type branch struct {
	fork
	children []*branch
	// file is where the reference of the file that ends here will be.
	file *propolis.Reference
	// wide says that the node has room for a reference. Only one that was made
	// before the first file, and that no file has passed through, has none.
	wide bool
}

// insert gives path its file, which may be nil, and its metadata. It returns the
// branch at which the path ends.
func (b *branch) insert(path string, file *propolis.Reference, metadata map[string]string) *branch {
	for {
		b.wide = b.wide || file != nil
		if path == "" {
			b.file, b.metadata = file, metadata
			b.kind |= kindValue | kindMetadata
			return b
		}
		b = b.toward(path)
		path = path[len(b.prefix):]
	}
}

// toward returns the child whose prefix path starts with, making one if need be.
func (b *branch) toward(path string) *branch {
	i, found := slices.BinarySearchFunc(b.children, path[0], func(c *branch, first byte) int {
		return cmp.Compare(c.prefix[0], first)
	})
	if !found {
		child := b.sprout(path[:min(len(path), maxPrefixSize)])
		child.mark(child.prefix)
		b.children = slices.Insert(b.children, i, child)
		b.kind |= kindEdge
		return child
	}

	child := b.children[i]
	if common := commonPrefix(child.prefix, path); common < len(child.prefix) {
		middle := b.sprout(path[:common])
		middle.children, middle.kind = []*branch{child}, kindEdge
		child.prefix = child.prefix[common:]
		child.mark(child.prefix)
		b.children[i], child = middle, middle
	}
	child.mark(path)
	return child
}

func (b *branch) sprout(prefix string) *branch {
	return &branch{fork: fork{prefix: prefix}, wide: b.wide}
}

// mark sets the separator bit if path has a slash, and does not start with one.
func (b *branch) mark(path string) {
	b.kind &^= kindSeparator
	if strings.IndexByte(path, '/') > 0 {
		b.kind |= kindSeparator
	}
}

func commonPrefix(a, b string) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// tiers returns the branches under b, and b, by their distance from b.
func (b *branch) tiers() (tiers [][]*branch) {
	for tier := []*branch{b}; len(tier) > 0; {
		var next []*branch
		for _, parent := range tier {
			next = append(next, parent.children...)
		}
		tiers, tier = append(tiers, tier), next
	}
	return tiers
}

// node returns the node to store, once the children and the file are stored.
func (b *branch) node(width int) *node {
	n := new(node)
	if b.wide || len(b.children) > 0 {
		n.width = width
	}
	if b.file != nil {
		n.entry = *b.file
	}
	for _, child := range b.children {
		n.forks = append(n.forks, child.fork)
	}
	return n
}
