package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
)

// protection is the flags that say what a reference is due, where the catalogue
// does not or is to be overruled.
type protection struct {
	level    optional[propolis.Level]
	replicas optional[int]
	survive  optional[int]
	timeout  optional[time.Duration]
}

func (p *protection) addFlags(cmd *cobra.Command) {
	addLevelFlag(cmd, &p.level, "the `LEVEL` of one-chunk files, which do not record theirs (default: the catalogue's)")
	addFlag(cmd, &p.replicas, "replicas", parseCount, "the root is due `N` replicas (default: the catalogue's)")
	addSurviveFlag(cmd, &p.survive)
	addTimeoutFlag(cmd, &p.timeout)
}

// A subject is a reference to look after, with what is known of it.
type subject struct {
	catalogue.Entry
	known bool // to the catalogue
}

// job returns the work on a subject, and the subject as the flags amend it.
func (p *protection) job(stores *location.Stores, s subject, more ...propolis.Option) (upkeep.Job, subject) {
	s.Replicas, s.Level = p.replicas.or(s.Replicas), p.level.or(s.Level)
	job := upkeep.Job{
		Store: stores.Store, Reference: s.Reference,
		Options: slices.Concat(s.Options(stores.Names()), given(p.survive, propolis.WithSurvive), given(p.timeout, propolis.WithTimeout), more),
	}
	if s.known || p.level.value != nil {
		job.Level = new(s.Level)
	}
	if p.survive.value != nil {
		s.Survive = p.survive.value
	}
	return job, s
}

// A survey is the work of check or of repair.
type survey struct {
	*app
	protection
	verb string
	// prepare, if set, runs once the command's own stores are open.
	prepare func(context.Context, *location.Stores) error
	// mendIndexes has each store's index mended, and not only checked.
	mendIndexes bool
	options     []propolis.Option
	do          func(context.Context, upkeep.Job, subject, *location.Stores) (upkeep.Health, error)

	verdict verdict
}

func (s *survey) run(ctx context.Context, locations []location.Location, args []string) error {
	refs, err := parseReferences(args)
	if err != nil {
		return err
	}
	s.verdict = verdict{Files: []finding{}, Indexes: []upkeep.Index{}}
	if len(refs) == 0 {
		err = s.coverCatalogue(ctx, locations)
	} else {
		err = s.cover(ctx, locations, func(stores *location.Stores) (subjects []subject) {
			memory := s.recollect()
			for _, ref := range refs {
				entry, known := memory.find(ref, stores)
				subjects = append(subjects, subject{entry, known})
			}
			return subjects
		}, true)
	}
	if err != nil {
		return err
	}
	if err := s.result(s.verdict, s.printSummary); err != nil {
		return err
	}
	return statusExit(s.verdict.Status)
}

// coverCatalogue covers each entry in the command's stores if it was put there or
// has been moved there. Unless stores were named, it covers the others in theirs.
func (s *survey) coverCatalogue(ctx context.Context, locations []location.Location) error {
	entries, err := s.catalogued()
	if err != nil {
		return err
	}
	named, names := len(s.namedStores()) > 0, location.Names(locations)
	if len(entries) == 0 {
		s.warn("the catalogue is empty, so there is no file to %s; give a reference", s.verb)
	}
	elsewhere := entries
	if named || s.prepare != nil || slices.ContainsFunc(entries, func(e catalogue.Entry) bool { return e.In(names) }) {
		err := s.cover(ctx, locations, func(stores *location.Stores) []subject {
			var here []catalogue.Entry
			elsewhere = nil
			for _, e := range entries {
				if e.In(names) || (named && holds(ctx, stores, e.Reference)) {
					here = append(here, e)
				} else {
					elsewhere = append(elsewhere, e)
				}
			}
			return s.subjects(here, stores)
		}, true)
		if err != nil {
			return err
		}
	}
	switch {
	case len(elsewhere) == 0:
	case !named:
		return s.coverElsewhere(ctx, elsewhere)
	case len(elsewhere) == len(entries):
		return withHint(fmt.Errorf("none of the catalogue's files is in %s", strings.Join(names, " or ")), "the last was put with%s", storeArgs(entries[len(entries)-1].Stores))
	default:
		s.warn("left out %s of the catalogue in other stores; without --store, %s covers them too", count(len(elsewhere), "file"), s.verb)
	}
	return nil
}

func holds(ctx context.Context, stores *location.Stores, ref propolis.Reference) bool {
	r, err := propolis.Open(ctx, stores.Store, ref)
	return err == nil && r.Close() == nil
}

// coverElsewhere goes on past stores that cannot be opened.
func (s *survey) coverElsewhere(ctx context.Context, entries []catalogue.Entry) error {
	for len(entries) > 0 {
		names := entries[0].Stores
		var together []catalogue.Entry
		entries = slices.DeleteFunc(slices.Clone(entries), func(e catalogue.Entry) bool {
			if slices.Equal(e.Stores, names) {
				together = append(together, e)
			}
			return slices.Equal(e.Stores, names)
		})
		locations, err := parseLocations(names, "")
		if err == nil {
			err = s.cover(ctx, locations, func(stores *location.Stores) []subject { return s.subjects(together, stores) }, false)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		for _, e := range together {
			if err != nil {
				s.add(failed(subject{e, true}, err))
			}
		}
	}
	return nil
}

// subjects returns each reference of the entries once.
func (s *survey) subjects(entries []catalogue.Entry, stores *location.Stores) (subjects []subject) {
	memory, seen := s.recollect(), make(map[propolis.Reference]bool)
	for _, e := range entries {
		if !seen[e.Reference] {
			seen[e.Reference] = true
			entry, known := memory.find(e.Reference, stores)
			subjects = append(subjects, subject{entry, known})
		}
	}
	return subjects
}

// cover opens stores, and works on their indexes and on the subjects that choose picks.
func (s *survey) cover(ctx context.Context, locations []location.Location, choose func(*location.Stores) []subject, own bool) error {
	stores, err := s.openExisting(ctx, locations)
	if err != nil {
		return err
	}
	defer stores.Close()
	if own && s.prepare != nil {
		if err := s.prepare(ctx, stores); err != nil {
			return err
		}
	}
	s.warnOfStores(ctx, stores)
	var flags string
	if !own || len(s.storeFlags) > 0 {
		flags = storeArgs(stores.Names())
	} else if s.configFlag != "" {
		flags = " --config " + shellWord(s.configFlag)
	}

	for _, subject := range choose(stores) {
		job, subject := s.job(stores, subject, s.options...)
		b := s.shareBar(s.verb + " " + subject.Name)
		job.Progress = b.set
		health, err := s.do(ctx, job, subject, stores)
		b.close()
		switch {
		case ctx.Err() != nil || errors.Is(err, propolis.ErrOption) || errors.Is(err, propolis.ErrNotOriginal):
			return cmp.Or(ctx.Err(), err)
		case err != nil:
			s.add(failed(subject, err))
		default:
			s.add(s.newFinding(subject, health, flags))
		}
	}
	for _, index := range upkeep.Indexes(ctx, stores.Store, s.mendIndexes) {
		index.Store = cmp.Or(index.Store, stores.Names()[0])
		s.verdict.addIndex(index, flags)
	}
	return ctx.Err()
}

func (s *survey) printSummary(p *printer) {
	s.verdict.printIndexes(p)
	if !s.quiet && len(s.verdict.Files) > 1 {
		s.verdict.printTally(p)
	}
}

// add prints a finding as soon as it is made.
func (s *survey) add(f finding) {
	s.verdict.Files = append(s.verdict.Files, f)
	s.verdict.Status = max(s.verdict.Status, f.Status)
	if !s.json && (!s.quiet || f.Status != propolis.Healthy) {
		_ = s.result(nil, f.print) // printing the summary fails too, and says so
	}
}
