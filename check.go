package propolis

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/propolis-store/propolis/internal/walk/audit"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Check reads and verifies every chunk of the file at ref, on every member of a
// set, and reports the file's health. It writes nothing.
//
// It covers one file. The reference of a directory is that of its top node, and
// Check does not go on to the files in it: package repo checks whole directories.
//
// Damage, loss and stores that cannot be asked are findings and not errors:
// look at [Report.Status]. The error is for a malformed tree, a bad option or
// the end of ctx.
func Check(ctx context.Context, st store.Store, ref Reference, opts ...Option) (Report, error) {
	o, err := newOptions(opts)
	if err != nil {
		return Report{}, err
	}
	a := o.audit(ctx, st, ref)
	a.Quick = o.quick && slices.ContainsFunc(a.Members, func(m store.Member) bool {
		_, probes := m.Store.(store.Prober)
		return probes
	})
	if o.groups != nil {
		a.Describe = func(g *audit.Group) { o.groups(groupReport(g)) }
	}
	return runAudit(ctx, a, o.promise(len(a.Members)))
}

func (o *options) audit(ctx context.Context, st store.Store, ref Reference) audit.Audit {
	a := audit.Audit{
		Members:  place.Members(ctx, st),
		Root:     ref.root(o.level),
		Replicas: o.replicas,
		Workers:  o.workers,
		Timeout:  o.timeout,
		Progress: o.progress,
	}
	if _, ok := st.(store.Set); ok {
		a.Reserve = st
	}
	return a
}

func runAudit(ctx context.Context, a audit.Audit, promised int) (Report, error) {
	if n := len(a.Members); n == 0 || n > store.MaxMembers {
		return Report{}, fmt.Errorf("a set has 1 to %d stores, not %d", store.MaxMembers, n)
	}
	result, err := a.Run(ctx)
	if err != nil {
		return Report{}, err
	}
	r := Report{
		Size: result.Root.Size, Level: Level(result.Root.Level), Quick: a.Quick,
		Chunks: result.Chunks, Missing: result.Missing, Corrupt: result.Corrupt, Unreachable: result.Unreachable,
		Margin: result.Margin, RootCopies: result.RootCopies, Risk: result.Risk,
		LostBytes: result.Bytes, Survives: result.Survives, Promised: promised, Written: result.Written,
	}
	if result.FilesSurvived != math.MaxInt && r.Size >= 0 {
		r.Scatter = &ScatterReport{Survives: result.FilesSurvived, Due: result.Root.Level.FilesSurvived()}
	}
	for _, lost := range result.Ranges {
		r.Lost = append(r.Lost, Range(lost))
	}
	var faulty bool
	for m, member := range result.Members {
		s := StoreReport{Name: a.Members[m].Name, Good: member.Good, Corrupt: member.Corrupt, Down: member.Silent}
		if member.Err != nil {
			s.Error, faulty = member.Err.Error(), true
		}
		r.Stores = append(r.Stores, s)
	}

	switch {
	case r.LostBytes > 0 || (r.Size < 0 && !result.Undecided):
		r.Status = Lost
	case result.Undecided:
		r.Status = Unknown
	case r.Missing > 0 || r.Corrupt > 0 || r.Survives < r.Promised || (faulty && len(r.Stores) > 1):
		r.Status = Damaged
	case faulty:
		r.Status = Unknown
	}
	return r, nil
}

func groupReport(g *audit.Group) GroupReport {
	r := GroupReport{Range: Range{g.Offset, g.Size}, Data: 1, Margin: g.Margin}
	if g.Refs != nil {
		r.Height, r.Data = g.Refs.Height, g.Refs.Data
	}
	for _, state := range g.States() {
		r.Shards = append(r.Shards, ShardState(state))
	}
	return r
}
