// Package replica makes and recognises dispersed replicas: copies of a chunk,
// wrapped as single-owner chunks, at addresses that anyone can work out and
// that spread evenly over the address space.
package replica

import (
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
)

const (
	// MaxDepth is the depth past which more candidates add next to nothing.
	MaxDepth = 8
	// MaxCount is the most replicas that a root may have, and so the most that
	// a reader looks for.
	MaxCount = 128

	candidates = 255
	batch      = keccak.MaxLanes // candidates hashed at once
)

// A Site is where one replica of a chunk belongs.
type Site struct {
	Address chunk.Address
	nonce   byte
}

// Sites returns the replica sites of addr at depth, which is 0 to MaxDepth: for
// each prefix of that many bits, the first candidate that starts with it. They
// come in order of dispersal, so the sites of a lesser depth are a prefix of
// the result.
func Sites(addr chunk.Address, depth int) []Site {
	if depth == 0 {
		return nil
	}
	var (
		joining [MaxDepth + 1][]Site // by the least depth that holds the site
		taken   [2 << MaxDepth]bool  // by prefix, after a leading 1 bit
		filled  int
	)
	for first := 0; first < candidates && filled < 1<<depth; first += batch {
		var sites [batch]Site
		for _, site := range appendCandidates(sites[:0], addr, first, min(first+batch, candidates)) {
			least := 0
			for d := depth; d >= 1; d-- {
				if prefix := 1<<d | int(site.Address[0])>>(8-d); !taken[prefix] {
					taken[prefix], least = true, d
				}
			}
			if least > 0 {
				joining[least] = append(joining[least], site)
				filled++
			}
		}
	}
	return slices.Concat(joining[:]...)
}

// RootSites returns the sites of a root's replicas: those at depth, or the
// first count in order of dispersal if that is more.
func RootSites(addr chunk.Address, depth, count int) []Site {
	sites := Sites(addr, depth)
	if count > len(sites) {
		sites = Sites(addr, MaxDepth)
		sites = sites[:min(count, len(sites))]
	}
	return sites
}

// appendCandidates appends the candidates from lo to hi-1, hashed in lanes.
func appendCandidates(sites []Site, addr chunk.Address, lo, hi int) []Site {
	const size = chunk.IDSize + len(chunk.ReplicaOwner)
	buf := make([]byte, 0, batch*size)
	for nonce := lo; nonce < hi; nonce++ {
		id := identifier(addr, byte(nonce))
		buf = append(append(buf, id[:]...), chunk.ReplicaOwner[:]...)
	}
	keccak.SumEach(buf, buf, size)
	for i := range hi - lo {
		sites = append(sites, Site{chunk.Address(buf[i*keccak.Size:]), byte(lo + i)})
	}
	return sites
}

func identifier(addr chunk.Address, nonce byte) [chunk.IDSize]byte {
	addr[0] = nonce
	return addr
}
