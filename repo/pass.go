package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/store"
)

// A pass is one check or repair. It is the one place that gives verdicts.
type pass struct {
	Scope
	verb    string
	named   []Target // empty if it covers the list
	treat   func(context.Context, job) (Health, error)
	options []propolis.Option
	// mends says that it writes to the stores.
	mends bool
	// scans says that it lists the roots that have no record, and therefore clears
	// away the records that can no longer be read.
	scans bool

	report Report
}

func (p *pass) run(ctx context.Context, r *Repo, targets []Target) (Report, error) {
	p.report = Report{Files: []Health{}, Indexes: []Fault{}, Records: []Fault{}}
	var err error
	if p.named = targets; len(targets) == 0 {
		err = p.coverList(ctx, r)
	} else {
		err = p.cover(ctx, r, func(l *ledger) []propolis.Reference {
			r.warnOfGaps(l.doubts)
			refs := make([]propolis.Reference, len(targets))
			for i, t := range targets {
				refs[i] = t.Reference
			}
			return refs
		})
	}
	if err != nil {
		return Report{}, err
	}
	return p.report, nil
}

// coverList covers every entry in the repo and, if asked, those in other stores.
func (p *pass) coverList(ctx context.Context, r *Repo) error {
	var others []*item
	err := p.cover(ctx, r, func(l *ledger) []propolis.Reference {
		p.noteGaps(r, l)
		here := live(l.here)
		others = live(l.elsewhere)
		if p.Everywhere && r.setOfOne(ctx) != nil {
			// The catalogue knows where the rest of the set is.
			spread := func(it *item) bool { return it.noted != nil && !it.noted.Within(r.names) }
			others = slices.Concat(others, slices.DeleteFunc(slices.Clone(here), func(it *item) bool { return !spread(it) }))
			here = slices.DeleteFunc(here, spread)
		}
		return references(here)
	})
	switch found := len(p.report.Files) > 0 || len(p.report.Gaps) > 0; {
	case err != nil:
		return err
	case p.Everywhere && len(others) > 0:
		return p.coverElsewhere(ctx, r, others)
	case found && len(others) > 0:
		r.warn("left out %s of the catalogue in other stores; without --store, %s covers them too", plural(len(others), "file"), p.verb)
	case found:
	case r.Exists() != nil && !p.Everywhere:
		return r.Exists()
	case len(others) > 0:
		last := others[len(others)-1]
		return fmt.Errorf("%w here, and none of the catalogue's files is: %w", ErrNoEntry, &ElsewhereError{last.describe(), last.stores})
	default:
		return fmt.Errorf(`%w in %s, so there is nothing to %s; "propolis ls --scan" looks for files that have no record`, ErrNoEntry, r.describeStores(), p.verb)
	}
	return nil
}

// noteGaps lowers the verdict if the list may be incomplete. Sealed records are taken
// to be another user's, unless there is no key at all here or the set has changed,
// which leaves their entries short of their promise.
func (p *pass) noteGaps(r *Repo, l *ledger) {
	for _, gap := range l.gaps() {
		switch {
		case p.scans && errors.Is(gap, record.ErrUnreadable):
		case errors.Is(gap, ErrLocked) && !l.keyless && !r.setChanged:
			r.warn("%v", gap)
			p.report.Sealed += l.book.Locked
		default:
			p.addGap(r, gap)
		}
	}
}

func (p *pass) addGap(r *Repo, gap error) {
	r.warn("%v", gap)
	p.report.Gaps = append(p.report.Gaps, gap.Error())
	p.worsen(propolis.Unknown)
}

// coverElsewhere covers each item in its own stores, and goes on past those that
// cannot be opened.
func (p *pass) coverElsewhere(ctx context.Context, r *Repo, items []*item) error {
	for len(items) > 0 && ctx.Err() == nil {
		names := items[0].stores
		there := func(it *item) bool { return slices.Equal(it.stores, names) }
		together := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return !there(it) })
		items = slices.DeleteFunc(items, there)

		wanted := make(map[propolis.Reference]bool)
		for _, it := range together {
			wanted[it.Reference] = true
		}
		other, err := r.openOther(ctx, names)
		if err == nil {
			err = p.cover(ctx, other, func(l *ledger) []propolis.Reference {
				// Another machine may have forgotten some of them.
				return slices.DeleteFunc(references(live(l.here)), func(ref propolis.Reference) bool { return !wanted[ref] })
			})
			other.Close()
		}
		if err != nil && ctx.Err() == nil {
			for _, it := range together {
				p.add(failed(err), subject{ref: it.Reference, name: it.Name, items: []*item{it}}, names)
			}
		}
	}
	return ctx.Err()
}

// cover treats the references that choose returns, each once. Indexes are mended
// first, since they decide what can be found, and records last.
func (p *pass) cover(ctx context.Context, r *Repo, choose func(*ledger) []propolis.Reference) error {
	r = r.forOneRun()
	if p.mends {
		var held *lease.Held
		// If no lease can be taken, the store cannot be written to. That is not yet an error,
		// since it may need no repair.
		ctx, held, _ = r.holdIfThere(ctx)
		defer held.Abandon(ctx)
	}
	var indexFaults []Fault
	if !p.FilesOnly {
		indexFaults = r.examineIndexes(ctx, p.mends)
		p.addFaults(&p.report.Indexes, indexFaults)
	}
	if p.scans {
		if err := p.recordRoots(ctx, r); err != nil {
			return err
		}
	}
	l, err := r.load(ctx, false)
	if err != nil {
		return err
	}
	if err := r.probe(ctx, l, true); err != nil {
		return err
	}
	refs, lookup := choose(l), l.subjects()
	if len(refs) > 0 && !p.FilesOnly {
		r.warnOfStores(ctx)
		if p.report.Batch == nil {
			p.report.Batch = r.batch(ctx)
		}
	}

	if p.LongestUnchecked {
		refs = slices.Clone(refs)
		r.sortLongestUnchecked(refs, lookup)
	}
	log := r.newLogbook()
	defer log.save()

	v := &visit{pass: p, repo: r, setOfOne: r.setOfOne(ctx), overall: newOverall(refs, lookup)}
	var repairs []mended
	for _, s := range p.subjects(refs, lookup) {
		h, err := v.examine(ctx, s)
		if err != nil {
			return err
		}
		if len(p.named) == 0 && l.down == nil && h.Status != propolis.Healthy && r.prunedSince(ctx, s) {
			r.warn("left out %s, which was forgotten and pruned meanwhile", s.items[0].describe())
			continue
		}
		if h.Missing+h.Corrupt > 0 && h.Status != propolis.Healthy || h.Status == propolis.Lost {
			r.distrustCache()
		}
		p.add(h, s, r.names)
		if log.noteHealth(p, s, h); h.Status == propolis.Healthy && s.path == "" {
			repairs = append(repairs, mended{s, h})
		}
	}
	if !p.FilesOnly && r.Exists() == nil {
		recordFaults := p.examineRecords(ctx, r, repairs)
		if p.addFaults(&p.report.Records, recordFaults); ctx.Err() == nil && len(l.here) > 0 {
			log.noteFaults(slices.Concat(indexFaults, recordFaults))
		}
	}
	return ctx.Err()
}

// A visit is the part of a pass that is in one repo.
type visit struct {
	*pass
	repo     *Repo
	setOfOne store.Set
	overall  *overall
}

// examine treats one subject. An error ends the pass.
func (v *visit) examine(ctx context.Context, s subject) (Health, error) {
	r, progress := v.repo, v.overall.next(s, v.Progress)
	if err := r.Exists(); err != nil && len(s.items) > 0 {
		return failed(err), nil
	}
	j := r.newJob(s, v.Protection, progress, slices.Concat(v.Scope.options(), v.options)...)
	j.timeout = v.Timeout
	if v.setOfOne != nil && s.due.Stores > 1 {
		j.store = v.setOfOne
	} else if s.onlyCatalogued() {
		j.store = r.withoutForeigners(ctx) // it may be that set's, and must not be half copied here
	}
	h, err := v.treat(ctx, j)
	if err == nil {
		err = v.flush(ctx, j.store, h)
	}
	switch {
	case ctx.Err() != nil || errors.Is(err, propolis.ErrOption) || errors.Is(err, propolis.ErrNotOriginal) || errors.Is(err, ErrNoPath):
		return Health{}, cmp.Or(ctx.Err(), err)
	case err != nil:
		return failed(err), nil
	case v.setOfOne != nil && h.Unreadable() != nil && !s.putOnlyIn(r.names):
		return failed(ErrPartOfSet), nil
	case h.Status == propolis.Lost && h.Size < 0 && s.inAnotherStore(r):
		return failed(r.errAnotherStore()), nil
	}
	return r.doubtIsolated(ctx, h), nil
}

// flush makes durable every chunk that a verdict counted on. Even a check may have
// read some that a repair which was cut short left unflushed.
func (v *visit) flush(ctx context.Context, st store.Store, h Health) error {
	if _, isSet := st.(store.Set); !isSet || (v.mends && h.Status <= propolis.Damaged) {
		return st.Flush(ctx)
	}
	// Flushing a set would also label its members.
	for i, m := range v.repo.members(ctx) {
		answered := len(h.Stores) <= i || h.Stores[i].Error == "" || h.Stores[i].Good > 0
		if m.Down == nil && answered {
			if err := m.Store.Flush(ctx); err != nil {
				return fmt.Errorf("store %s: %w", m.Name, err)
			}
		}
	}
	return nil
}

func (p *pass) add(h Health, s subject, stores []string) {
	h.Name, h.Address, h.Encrypted, h.Listed, h.In = s.name, s.ref.Address(), s.ref.Encrypted(), len(s.items) > 0, stores
	p.report.Files = append(p.report.Files, h)
	if p.worsen(h.Status); p.Found != nil {
		p.Found(h)
	}
}

func (p *pass) addFaults(list *[]Fault, faults []Fault) {
	for _, f := range faults {
		*list = append(*list, f)
		p.worsen(f.Status())
	}
}

func (p *pass) worsen(s propolis.Status) { p.report.Status = max(p.report.Status, s) }

// live returns the items that are not forgotten.
func live(items []*item) []*item { return slices.DeleteFunc(slices.Clone(items), (*item).forgotten) }

func references(items []*item) []propolis.Reference {
	refs := make([]propolis.Reference, len(items))
	for i, it := range items {
		refs[i] = it.Reference
	}
	return refs
}
