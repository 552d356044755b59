package repo

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
)

// An Entry is something that was put. Entries with the same name are versions of
// each other. The reference of an encrypted entry holds its key.
type Entry struct {
	Reference propolis.Reference `json:"reference"`
	Name      string             `json:"name"`
	Size      int64              `json:"size"`
	// Time is when it was last put, to the second.
	Time  time.Time      `json:"time"`
	Level propolis.Level `json:"level"`
	// Files is the number of files in a folder, and 0 for a file on its own.
	Files int `json:"files,omitempty"`
	// Replicas and Survive are what was asked for, if anything was.
	Replicas int  `json:"replicas,omitempty"`
	Survive  *int `json:"survive,omitempty"`
	// Stores names the stores that hold it.
	Stores []string `json:"stores"`
}

// ListOptions say what [Repo.List] returns.
type ListOptions struct {
	// Everywhere adds what the catalogue has in other stores.
	Everywhere bool
	// Forgotten lists the entries that were forgotten and can be brought back, in
	// place of the others.
	Forgotten bool
}

// List returns the entries, oldest first. It warns of any record that it cannot
// read, and fails only if that leaves it with nothing to list.
func (r *Repo) List(ctx context.Context, opts ListOptions) ([]Entry, error) {
	l, err := r.load(ctx, false)
	if err != nil {
		return nil, err
	}
	entries := entriesOf(l.listed(opts.Everywhere), opts.Forgotten)
	gaps := l.gaps()
	if len(entries) == 0 && slices.ContainsFunc(gaps, func(err error) bool { return !errors.Is(err, ErrLocked) }) {
		return nil, errors.Join(gaps...)
	}
	r.warnOfGaps(gaps)
	return entries, nil
}

// listed returns the items here and, if asked, those that are only elsewhere.
func (l *ledger) listed(everywhere bool) []*item {
	if !everywhere {
		return l.here
	}
	items := slices.Clone(l.here)
	for _, it := range l.elsewhere {
		if _, copied := l.book.Records[it.ID()]; !copied {
			items = append(items, it)
		}
	}
	slices.SortStableFunc(items, (*item).compare)
	return items
}

// entriesOf returns an entry for each content in each place that is forgotten, or
// for each that is not. The items are in order of time, and so are the entries.
func entriesOf(items []*item, forgotten bool) []Entry {
	type place struct {
		content
		away *item // nil for these stores; the catalogue has each content once a place
	}
	placeOf := func(it *item) place {
		if it.away {
			return place{it.content(), it}
		}
		return place{it.content(), nil}
	}
	live, newest := make(map[place]bool), make(map[place]item)
	for _, it := range items {
		p := placeOf(it)
		live[p] = live[p] || !it.forgotten()
		if it.forgotten() == forgotten {
			joined := *it
			if old, ok := newest[p]; ok {
				joined.Protection = old.Join(it.Protection)
			}
			newest[p] = joined
		}
	}
	entries := []Entry{}
	for _, it := range items {
		if joined, ok := newest[placeOf(it)]; ok && joined.Time.Equal(it.Time) && live[placeOf(it)] != forgotten {
			entries = append(entries, joined.entry())
		}
	}
	return entries
}

func (it *item) entry() Entry {
	e := Entry{it.Reference, it.Name, it.Size, it.Time.Truncate(time.Second).Local(), it.Level, it.Files, it.Replicas, nil, slices.Clone(it.stores)}
	if it.Survive != nil {
		e.Survive = new(*it.Survive)
	}
	return e
}

// Lookup returns the newest entry with a reference: one in these stores if there
// is any, and otherwise one that the catalogue has elsewhere. If there is neither,
// the error matches [ErrNoEntry].
func (r *Repo) Lookup(ctx context.Context, ref propolis.Reference) (Entry, error) {
	l, err := r.load(ctx, false)
	if err != nil {
		return Entry{}, err
	}
	for _, items := range [][]*item{l.here, l.elsewhere} {
		same := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return it.Reference != ref })
		if entries := entriesOf(same, false); len(entries) > 0 {
			return entries[len(entries)-1], nil
		}
	}
	return Entry{}, l.notListed("with that reference")
}
