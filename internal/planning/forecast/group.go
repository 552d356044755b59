// Package forecast answers what a level costs and what it buys, before anything is
// stored. It joins the probability of package durability to the wire format,
// and its results are the JSON of the command and the gateway.
package forecast

import "github.com/propolis-store/propolis/durability"

// Alpha is the chance of failure that the levels allow one group.
const Alpha = 1e-6

// A Group is a make-up of chunks, and its chance of failing at some loss.
type Group struct {
	Chunks   int     `json:"chunks"`
	Parities int     `json:"parities"`
	Failure  float64 `json:"failure"`
}

func newGroup(chunks, parities int, loss float64) (Group, error) {
	failure, err := durability.Tail(parities, chunks+parities, loss)
	return Group{chunks, parities, failure}, err
}

// Parities is the least redundancy that meets a bound.
type Parities struct {
	Group
	Total int     `json:"total"`
	Loss  float64 `json:"loss"`
	Alpha float64 `json:"alpha"`
}

// ParitiesToAdd plans the group that holds so many data chunks.
func ParitiesToAdd(chunks int, loss, alpha float64) (Parities, error) {
	k, err := durability.ParitiesToAdd(chunks, loss, alpha)
	if err != nil {
		return Parities{}, err
	}
	g, err := newGroup(chunks, k, loss)
	return Parities{g, chunks + k, loss, alpha}, err
}

// ParitiesWithin plans the group of so many chunks in all.
func ParitiesWithin(total int, loss, alpha float64) (Parities, error) {
	k, err := durability.ParitiesWithin(total, loss, alpha)
	if err != nil {
		return Parities{}, err
	}
	g, err := newGroup(total-k, k, loss)
	return Parities{g, total, loss, alpha}, err
}
