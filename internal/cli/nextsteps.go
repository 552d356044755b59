package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store/spread"
)

// advice says how healthy files can be protected better, if they can.
func (v *verdict) advice(report repo.Report) string {
	files := slices.DeleteFunc(slices.Clone(report.Files), func(h repo.Health) bool { return !h.Unscattered() })
	if len(files) == 0 {
		return ""
	}
	return fmt.Sprintf("%s would survive the loss of more pack files after: propolis repair%s%s --scatter%s",
		count(len(files), "reference"), v.storeFlagsFor(v.repo.Names()), v.args(), v.namedAmong(files))
}

// namedAmong returns the arguments that name the files, if the user named any.
func (v *verdict) namedAmong(files []repo.Health) (args string) {
	if len(v.targets) > 0 {
		for _, h := range files {
			args += " " + referenceArg(h)
		}
	}
	return args
}

// referenceArg returns how a command names a file, without giving its key away.
func referenceArg(h repo.Health) string {
	switch {
	case !h.Encrypted:
		return h.Address.String()
	case h.Listed:
		return h.Address.String()[:2*shortLength]
	}
	return "REF"
}

// storeFlagsFor returns the flags with which another command finds the stores.
func (v *verdict) storeFlagsFor(stores []string) string {
	switch {
	case len(v.storeFlags) > 0 || !slices.Equal(stores, v.repo.Names()):
		return storeArgs(stores)
	case v.configFlag != "":
		return " --config " + shellWord(v.configFlag)
	}
	return ""
}

func (v *verdict) repairCommandFor(h repo.Health) string {
	return "propolis repair" + v.storeFlagsFor(h.In) + v.batchFlagFor(h.In) + v.args()
}

// stepFor returns what to do about a store that is down.
func (v *verdict) stepFor(down downStore) string {
	repair := v.repairCommandFor(down.first)
	switch {
	case down.name == "" && slices.ContainsFunc(down.first.Stores, func(s propolis.StoreReport) bool { return s.Good > 0 }):
		return "make sure that the store can be reached, and run this again; if some of its files stay unreadable, run: " + repair
	case down.name == "":
		return "make sure that the store can be reached, and run this again"
	case v.stateOf(down.name).Stray && errors.Is(v.stateOf(down.name).Down, spread.ErrForeign):
		return down.name + " is no member of this set: leave it out"
	case v.stateOf(down.name).Stray:
		adopt := repair + " --adopt " + shellWord(down.name)
		// Adopting it would push out a member that was not named, which may be sound.
		if i := slices.IndexFunc(v.stores, func(s repo.StoreState) bool { return errors.Is(s.Down, spread.ErrAbsent) }); i >= 0 {
			return fmt.Sprintf("%s is no member of this set: name %s in its place or, only if that one is gone for good, run: %s", down.name, v.stores[i].Name, adopt)
		}
		return fmt.Sprintf("%s is no member of this set: leave it out, or run: %s", down.name, adopt)
	case slices.Contains(down.first.In, down.name):
		return fmt.Sprintf("bring %s back, or put a new disk in its place and run: %s --adopt %s", down.name, repair, shellWord(down.name))
	}
	return fmt.Sprintf("name %s too, or replace it: %s --adopt NEW", down.name, repair)
}

// nextSteps returns the commands that would help, apart from those for stores that are down.
func (v *verdict) nextSteps(ctx context.Context, h repo.Health) (next []string) {
	if h.Err != nil {
		if step := hint(h.Err); step != "" {
			return []string{step}
		}
		return nil
	}
	ref, flags := referenceArg(h), v.storeFlagsFor(h.In)
	repair := v.repairCommandFor(h)
	switch {
	case h.Status == propolis.Lost && h.Size < 0:
		if i := slices.IndexFunc(v.targets, func(t repo.Target) bool { return t.Reference.Address() == h.Address }); i >= 0 {
			next = append(next, whereToLook(ctx, v.repo, v.targets[i].Reference))
		}
		next = append(next, fmt.Sprintf("if it is lost: %s --from ORIGINAL %s", repair, ref))
	case h.Status == propolis.Lost:
		next = append(next, fmt.Sprintf("%s --from ORIGINAL %s", repair, ref))
		next = append(next, fmt.Sprintf("or, without the original: propolis get%s --salvage -o OUTPUT %s", flags, ref))
	case h.Status == propolis.Damaged && h.Missing+h.Corrupt == 0 && h.Feed != nil && h.Feed.Missing > 0:
		next = append(next, "only the feed's owner, or a copy of the feed, can restore its updates: propolis copy --store COPY --to STORE "+ref)
	case h.Status == propolis.Damaged && len(h.Stores) > 1 && h.Promised >= len(h.Stores):
		next = append(next, fmt.Sprintf("add a store, since %d cannot keep the promise: %s --adopt NEW", len(h.Stores), repair))
		next = append(next, fmt.Sprintf("or lower the promise: propolis repair%s%s --survive %d %s", flags, v.batchFlagFor(h.In), len(h.Stores)-1, ref))
	case h.Status == propolis.Damaged && !onlyLacksAStore(h):
		next = append(next, repair+" "+ref)
	}
	return next
}
