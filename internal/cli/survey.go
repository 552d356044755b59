package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
)

// A treatment is what check and repair do differently.
type treatment interface {
	// treat checks or repairs one reference.
	treat(ctx context.Context, stores *location.Stores, job upkeep.Job, s subject) (upkeep.Health, error)
	// treatIndexes checks or repairs the stores' indexes.
	treatIndexes(ctx context.Context, stores *location.Stores) []upkeep.Index
}

// A survey gives references a treatment, and reports on them.
type survey struct {
	*app
	protection
	treatment
	verb   string
	dryRun bool

	verdict verdict
}

// run covers the references in the stores at locations, or else the catalogue.
func (s *survey) run(ctx context.Context, locations []location.Location, refs []propolis.Reference) error {
	s.verdict = verdict{Files: []finding{}, Indexes: []upkeep.Index{}}
	var err error
	if len(refs) == 0 {
		err = s.coverCatalogue(ctx, locations)
	} else {
		err = s.cover(ctx, locations, s.ownFlags(locations), refs)
	}
	if err != nil {
		return err
	}
	if err := s.result(s.verdict, s.printSummary); err != nil {
		return err
	}
	return statusExit(s.verdict.Status)
}

// ownFlags returns the flags with which another command finds this one's stores.
func (s *survey) ownFlags(locations []location.Location) string {
	switch {
	case len(s.storeFlags) > 0:
		return storeArgs(location.Names(locations))
	case s.configFlag != "":
		return " --config " + shellWord(s.configFlag)
	}
	return ""
}

// cover opens stores, which flags name, and treats the references in them.
func (s *survey) cover(ctx context.Context, locations []location.Location, flags string, refs []propolis.Reference) error {
	stores, err := s.openExisting(ctx, locations, refs...)
	if err != nil {
		return err
	}
	defer stores.Close()
	return s.treatAll(ctx, stores, flags, refs)
}

// treatAll treats each reference once, and then the stores' indexes.
func (s *survey) treatAll(ctx context.Context, stores *location.Stores, flags string, refs []propolis.Reference) error {
	s.warnOfStores(ctx, stores)

	memory, seen := s.recollect(), make(map[propolis.Reference]bool)
	for _, ref := range refs {
		if seen[ref] {
			continue
		}
		seen[ref] = true
		job, subject := s.job(stores, memory.find(ref, stores.Names()))
		b := s.shareBar(s.verb + " " + subject.Name)
		job.Progress = b.set
		health, err := s.treat(ctx, stores, job, subject)
		b.close()
		switch {
		case ctx.Err() != nil || errors.Is(err, propolis.ErrOption) || errors.Is(err, propolis.ErrNotOriginal):
			return cmp.Or(ctx.Err(), err)
		case err != nil:
			s.add(failed(subject.Entry, err))
		default:
			s.add(s.newFinding(ctx, stores, flags, subject, health))
		}
	}
	for _, index := range s.treatIndexes(ctx, stores) {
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
