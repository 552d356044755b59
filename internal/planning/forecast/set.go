package forecast

import (
	"context"
	"math"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// A Set is the stores that a file is spread over.
type Set struct {
	Stores int `json:"stores"`
	// Survive is how many of them, whichever they are, may be lost.
	Survive int `json:"survive"`
	// Level and EncryptedLevel are those that a put chooses if it is given none.
	Level          propolis.Level `json:"level"`
	EncryptedLevel propolis.Level `json:"encrypted_level"`
}

// A SetCost is what one level takes in all the stores of a set together. That is more
// than in one store if the parities alone cannot make up for the stores that may be
// lost, so that some chunks are stored twice.
type SetCost struct {
	// Chunks counts every copy, and Overhead is as in [Choice].
	Chunks   int64   `json:"chunks"`
	Overhead float64 `json:"overhead"`
}

// SetFor returns how a put spreads files of the given size, or nil for a single store.
func (q Question) SetFor(size int64) (*Set, error) {
	var opts []propolis.Option
	if q.Survive != nil {
		opts = append(opts, propolis.WithSurvive(*q.Survive))
	}
	ctx, stores := context.Background(), imaginarySet{store.Discard, max(1, q.Stores)}
	plain, err := propolis.PlanPut(ctx, stores, size, opts...)
	if err != nil || plain.Stores == 1 {
		return nil, err
	}
	encrypted, err := propolis.PlanPut(ctx, stores, size, append(opts, propolis.WithEncryption(true))...)
	return &Set{plain.Stores, plain.Survives, plain.Level, encrypted.Level}, err
}

// An imaginarySet has members that are always up, and hold nothing.
type imaginarySet struct {
	store.Store
	members int
}

func (s imaginarySet) Members(context.Context) []store.Member {
	members := make([]store.Member, s.members)
	for i := range members {
		members[i].Store = s.Store
	}
	return members
}

// cost is exact for content that does not repeat itself. Otherwise it takes the
// distinct chunks to be copied as often as the others.
func (s *Set) cost(u usage, leaves int64) *SetCost {
	if s == nil {
		return nil
	}
	goal := place.Goal{Members: s.Stores, Survive: s.Survive}
	var shards, copies float64
	add := func(g durability.Group, count int64) {
		shards += float64(count) * float64(g.Data+g.Parities)
		copies += float64(count) * float64(goal.Copies(g.Data+g.Parities, g.Parities))
	}
	for g, count := range u.groups {
		add(g, count)
	}
	chunks := int64(math.Round(copies * (float64(u.chunks) / shards)))
	return &SetCost{chunks, float64(chunks-leaves) / float64(leaves)}
}
