package spread

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/store"
)

const (
	labelVersion = 1
	// maxNameSize lets the names of a full set fit a label, however they escape.
	maxNameSize = 600
)

// A label is what a member knows of its set. It is stored as JSON.
type label struct {
	Version int `json:"version"`
	// Set is random, so that two sets at the same mount points never mix.
	Set string `json:"set"`
	// Generation counts the changes of membership, and the greatest one stands.
	// It is 0 while the set is being formed: some members may have no label yet.
	Generation int `json:"generation"`
	// Self is the ID of the member that holds this label.
	Self    int    `json:"self"`
	Members []slot `json:"members"`
}

// A slot is a place in the set. Its ID is never used again.
type slot struct {
	ID int `json:"id"`
	// Name is what the member was last called. It serves for messages, and to
	// recognise a member that has no label.
	Name string `json:"name"`
}

// newSlot returns a slot for a store that is adopted. Its ID is random, so that two
// stores which were adopted separately never get the same ID.
func newSlot(name string) slot {
	var b [4]byte
	rand.Read(b[:])
	return slot{ID: store.MaxMembers + int(binary.BigEndian.Uint32(b[:])>>2), Name: name}
}

var errLabelDamaged = errors.New("its label is damaged")

// newLabel returns the label of a set that is yet to be formed.
func newLabel(members []*member) label {
	id := make([]byte, 16)
	rand.Read(id)
	l := label{Version: labelVersion, Set: hex.EncodeToString(id)}
	for i, m := range members {
		l.Members = append(l.Members, slot{ID: i, Name: m.Name})
	}
	return l
}

func parseLabel(data []byte) (*label, error) {
	var l label
	var header struct{ Version int }
	if json.Unmarshal(data, &header) == nil && header.Version > labelVersion {
		return nil, fmt.Errorf("its label has version %d, which needs a newer Propolis", header.Version)
	}
	const maxGeneration = 1 << 24
	if json.Unmarshal(data, &l) != nil || l.Version != labelVersion || l.Set == "" ||
		l.Generation < 0 || l.Generation > maxGeneration || len(l.Members) > store.MaxMembers || l.index(l.Self) < 0 {
		return nil, errLabelDamaged
	}
	for i, s := range l.Members {
		if l.index(s.ID) != i || len(s.Name) > maxNameSize {
			return nil, errLabelDamaged
		}
	}
	return &l, nil
}

func (l *label) index(id int) int {
	return slices.IndexFunc(l.Members, func(s slot) bool { return s.ID == id })
}

// compare orders the labels of one set. Two of one generation differ if each change
// was made while those that knew of the other were away, and one of them must stand.
func (l *label) compare(other *label) int {
	return cmp.Or(cmp.Compare(l.Generation, other.Generation),
		slices.CompareFunc(l.Members, other.Members, func(a, b slot) int { return cmp.Compare(a.ID, b.ID) }))
}

// encodeFor returns the label as the member in a slot stores it.
func (l label) encodeFor(id int) ([]byte, error) {
	l.Self = id
	data, err := json.Marshal(l)
	return append(data, '\n'), err
}
