package audit

import (
	"context"
	"math"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// A sighting is a file of one member in which a usable copy was found.
type sighting struct {
	member int
	store.Location
}

func (f *Finding) sight(s sighting) {
	if !slices.Contains(f.sightings, s) {
		f.sightings = append(f.sightings, s)
	}
}

// lanes returns the lanes in which member m is known to have a good copy.
func (f *Finding) lanes(m int) (lanes place.Mask) {
	for _, s := range f.sightings {
		if s.member == m && f.good.Has(m) && s.Lane >= 0 && s.Lane <= store.Lanes {
			lanes |= 1 << s.Lane
		}
	}
	return lanes
}

// targets returns the item's own address and those of its replicas.
func (it *Item) targets(yield func(chunk.Address, target) bool) {
	if !yield(it.Address, target{item: it, finding: &it.Finding}) {
		return
	}
	for i := range it.Replicas {
		if r := &it.Replicas[i]; !yield(r.Address, target{it, &r.Site, &r.Finding}) {
			return
		}
	}
}

// filesSurvived returns how many of the members' files a group can lose. Looking
// for further copies is slow, so it does that only if the answer would otherwise
// fall short of the level's and lower the result.
func (w *walk) filesSurvived(ctx context.Context, g *Group) int {
	if !slices.ContainsFunc(w.Members, scatters) {
		return math.MaxInt
	}
	w.mu.Lock()
	enough := min(w.result.FilesSurvived, w.result.Root.Level.FilesSurvived())
	w.mu.Unlock()
	files := g.fileTolerance()
	if files < enough && w.stores.sightAll(ctx, g) {
		files = g.fileTolerance()
	}
	return files
}

func scatters(m store.Member) bool {
	_, ok := m.Store.(store.Scatterer)
	return ok
}

// fileTolerance returns how many of the sighted files the group can lose,
// whichever they are, or [math.MaxInt] if it can lose them all.
func (g *Group) fileTolerance() int {
	survived, files := g.classTolerance(func(s sighting) sighting { return s })
	if files <= place.ExactHolders {
		return survived
	}
	// Among so many files the answer may be too low. Losing some is no worse than
	// losing their lanes, and there are few enough lanes to try every loss.
	lanes, _ := g.classTolerance(func(s sighting) sighting { return sighting{Location: store.Location{Lane: s.Lane}} })
	return max(survived, lanes)
}

// classTolerance sorts the sightings into classes that are lost together. It returns how
// many of those the group can lose, and how many there are.
func (g *Group) classTolerance(classOf func(sighting) sighting) (survived, count int) {
	const maxClasses = 64 // further ones count as one with an earlier one
	var classes []sighting
	var atRisk int
	shards := make([]place.Shard, 0, len(g.Items))
	for i := range g.Items {
		shard, safe := place.Shard{Weight: g.Items[i].Weight}, false
		for _, t := range g.Items[i].targets {
			unsighted := t.finding.usable
			for _, s := range t.finding.sightings {
				class, number := classOf(s), len(classes)-1 // neighbours mostly share a file
				for number >= 0 && classes[number] != class {
					number--
				}
				if number < 0 {
					number, classes = len(classes), append(classes, class)
				}
				shard.Holders, unsighted = shard.Holders|1<<(number%maxClasses), unsighted&^(1<<s.member)
			}
			safe = safe || unsighted != 0 // a store that does not scatter has a copy
		}
		if !safe {
			shards, atRisk = append(shards, shard), atRisk+shard.Weight
		}
	}
	if atRisk <= g.spare() {
		return math.MaxInt, len(classes)
	}
	return max(0, place.Tolerance(shards, g.spare(), min(len(classes), maxClasses))), len(classes)
}

// sightAll has the members that scatter offer every copy that they have of the
// group's chunks, and reports whether that had yet to be done.
func (s *Stores) sightAll(ctx context.Context, g *Group) bool {
	if g.allSighted {
		return false
	}
	g.allSighted = true
	for m, member := range s.members {
		if !scatters(member) || s.downNow().Has(m) {
			continue
		}
		q := new(query)
		for i := range g.Items {
			for addr, t := range g.Items[i].targets {
				if t.finding.usable.Has(m) {
					q.addrs, q.targets = append(q.addrs, addr), append(q.targets, t)
				}
			}
		}
		// A copy that cannot be read now does not count.
		_ = fetch.Ask(ctx, member.Store, q.addrs, s.timeout, func(answers []store.Answer) { q.sightAndReject(m, answers) })
	}
	return true
}

func (q *query) sightAndReject(m int, answers []store.Answer) {
	q.verifyContent(answers)
	for i := range answers {
		if a := &answers[i]; a.Err == nil {
			q.targets[a.Index].finding.sight(sighting{m, a.Location})
			a.Err = store.ErrCorrupt
		}
	}
}
