package gateway

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// maxCells bounds a map, however large the file.
const maxCells = 1024

// A cell is a run of groups, and is drawn as the most damaged of them.
type cell struct {
	Groups  int `json:"groups"`
	Missing int `json:"missing"`
	Corrupt int `json:"corrupt"`

	Path   string `json:"path"`
	Node   bool   `json:"node"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Height int    `json:"height"`
	Data   int    `json:"data"`
	Shards string `json:"shards"`
	Margin int    `json:"margin"`
}

// harm orders the groups: a damaged one comes before a sound one, whatever their margins.
func (c cell) harm() int {
	if strings.Trim(c.Shards, string(propolis.ShardGood)) == "" {
		return 0
	}
	const mostShards = 256
	return mostShards - c.Margin
}

func (c cell) join(other cell) cell {
	if other.harm() > c.harm() {
		c, other = other, c
	}
	c.Groups, c.Missing, c.Corrupt = c.Groups+other.Groups, c.Missing+other.Missing, c.Corrupt+other.Corrupt
	return c
}

// A groupMap gathers groups, which a check finds nearly in order, into cells. When
// there are too many, it joins them in pairs. The zero value is an empty map.
type groupMap struct {
	mu     sync.Mutex
	cells  []cell
	halved int // each cell but the last has 2^halved groups
}

func (m *groupMap) add(in repo.Part, g propolis.GroupReport) {
	shards := string(g.Shards)
	c := cell{
		1, strings.Count(shards, string(propolis.ShardMissing)), strings.Count(shards, string(propolis.ShardCorrupt)),
		in.Path, in.Node, g.Offset, g.Length, g.Height, g.Data, shards, g.Margin,
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if last := len(m.cells) - 1; last >= 0 && m.cells[last].Groups < 1<<m.halved {
		m.cells[last] = m.cells[last].join(c)
		return
	}
	if len(m.cells) == maxCells {
		for i := range maxCells / 2 {
			m.cells[i] = m.cells[2*i].join(m.cells[2*i+1])
		}
		m.cells = m.cells[:maxCells/2]
		m.halved++
	}
	m.cells = append(m.cells, c)
}

// sorted returns the cells by file, and in each from its first byte, with the
// root and the parents before what is under them.
func (m *groupMap) sorted() []cell {
	rank := func(c cell) int {
		if c.Height == 0 {
			return -maxCells
		}
		return -c.Height
	}
	isNode := func(c cell) int {
		if c.Node {
			return 1
		}
		return 0
	}
	slices.SortFunc(m.cells, func(a, b cell) int {
		return cmp.Or(isNode(a)-isNode(b), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Offset, b.Offset), rank(a)-rank(b))
	})
	return m.cells
}
