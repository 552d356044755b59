package forecast

import (
	"fmt"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A Table is the paper's level, parity and replica tables for one loss.
//
// As in the paper, the figures for encrypted chunks are those for plain ones
// halved, because their references are twice as long.
type Table struct {
	// Level is the one that assumes this loss. If there is none it is nil, and so
	// is all that describes the wire format.
	Level *propolis.Level `json:"level"`
	Loss  float64         `json:"loss"`
	Alpha float64         `json:"alpha"`

	// Plain and Encrypted are the largest groups that a parent chunk can hold.
	Plain     Entry `json:"plain"`
	Encrypted Entry `json:"encrypted"`
	// Single is a lone chunk, whose parities are replicas.
	Single Entry `json:"single"`
	// Rows go on to the wire format's full group, even if that is too large.
	Rows []Row `json:"rows"`
}

// An Entry is a computed group beside the wire format's.
type Entry struct {
	Group
	Wire    *Group `json:"wire"`
	Differs bool   `json:"differs"`
}

// A Row gives the numbers of data chunks that need so many parities, and those
// that get so many in the wire format. A nil Range is empty.
type Row struct {
	Parities      int    `json:"parities"`
	Plain         *Range `json:"plain"`
	Encrypted     *Range `json:"encrypted"`
	WirePlain     *Range `json:"wire_plain"`
	WireEncrypted *Range `json:"wire_encrypted"`
	// Differs leaves aside which of two overlapping encrypted rows the wire
	// format picks.
	Differs bool `json:"differs"`
}

// A Range is the numbers from From to To, both included.
type Range struct {
	From int `json:"from"`
	To   int `json:"to"`
}

func (r *Range) String() string {
	switch {
	case r == nil:
		return "-"
	case r.From == r.To:
		return fmt.Sprint(r.From)
	}
	return fmt.Sprintf("%d-%d", r.From, r.To)
}

// extended returns the range with n, the next number, at its end.
func (r *Range) extended(n int) *Range {
	if r == nil {
		return &Range{n, n}
	}
	return &Range{r.From, n}
}

func (r *Range) contains(inner *Range) bool {
	return inner == nil || (r != nil && r.From <= inner.From && inner.To <= r.To)
}

// LevelTables returns the table of each level's assumed loss.
func LevelTables(alpha float64) ([]Table, error) {
	tables := make([]Table, tree.MaxLevel+1)
	for level := range tables {
		var err error
		if tables[level], err = NewTable(tree.Level(level).AssumedLoss(), alpha); err != nil {
			return nil, err
		}
	}
	return tables, nil
}

// NewTable computes the table for any loss.
func NewTable(loss, alpha float64) (Table, error) {
	t := Table{Loss: loss, Alpha: alpha}
	wireFull := 0
	for level := range propolis.Paranoid + 1 {
		if level.AssumedLoss() == loss {
			t.Level, wireFull = &level, tree.Scheme{Level: tree.Level(level)}.FullGroup()
		}
	}
	for chunks := 1; chunks <= tree.MaxShards; chunks++ {
		p, err := ParitiesToAdd(chunks, loss, alpha)
		if err != nil {
			return Table{}, err
		}
		if chunks == 1 {
			t.Single.Group = p.Group
		}
		if p.Total <= tree.MaxShards {
			t.Plain.Group = p.Group
		} else if chunks > wireFull {
			break
		}
		t.addToRows(p.Group)
	}
	if t.Plain.Chunks == 0 {
		return Table{}, fmt.Errorf("%w by a group of %d: at a loss of %v even one chunk needs %d parities; take a lower loss or a larger alpha",
			durability.ErrUnreachable, tree.MaxShards, loss, t.Single.Parities)
	}
	var err error
	if t.Encrypted.Group, err = newGroup(t.Plain.Chunks/2, t.Plain.Parities, loss); err == nil && t.Level != nil {
		err = t.compareWithWire(tree.Level(*t.Level))
	}
	return t, err
}

func (t *Table) addToRows(g Group) {
	if len(t.Rows) == 0 || t.Rows[len(t.Rows)-1].Parities != g.Parities {
		t.Rows = append(t.Rows, Row{Parities: g.Parities})
	}
	row := &t.Rows[len(t.Rows)-1]
	if row.Plain = row.Plain.extended(g.Chunks); g.Chunks > 1 {
		row.Encrypted = row.Encrypted.extended(g.Chunks / 2)
	}
}

func (t *Table) compareWithWire(level tree.Level) error {
	plain, encrypted := tree.Scheme{Level: level}, tree.Scheme{Level: level, Encrypted: true}
	for i := range t.Rows {
		row := &t.Rows[i]
		row.WirePlain, row.WireEncrypted = wireRange(plain, row.Parities), wireRange(encrypted, row.Parities)
		row.Differs = !row.Plain.contains(row.WirePlain) || !row.WirePlain.contains(row.Plain) || !row.Encrypted.contains(row.WireEncrypted)
	}
	for entry, wire := range map[*Entry]durability.Group{
		&t.Plain:     {Data: plain.FullGroup(), Parities: plain.Parities(plain.FullGroup())},
		&t.Encrypted: {Data: encrypted.FullGroup(), Parities: encrypted.Parities(encrypted.FullGroup())},
		&t.Single:    rootGroup(level),
	} {
		g, err := newGroup(wire.Data, wire.Parities, t.Loss)
		if err != nil {
			return err
		}
		entry.Wire, entry.Differs = &g, g != entry.Group
	}
	return nil
}

// wireRange returns the numbers of data chunks that get so many parities.
func wireRange(s tree.Scheme, parities int) (r *Range) {
	for chunks := 1; chunks <= s.FullGroup(); chunks++ {
		if s.Parities(chunks) == parities {
			r = r.extended(chunks)
		}
	}
	return r
}

// rootGroup returns a root and its replicas as a group.
func rootGroup(level tree.Level) durability.Group {
	if level == 0 {
		return durability.Group{Data: 1}
	}
	return durability.Group{Data: 1, Parities: 1 << level.ReplicaDepth()}
}
