package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/catalogue"
	"github.com/propolis-store/propolis/repo/internal/record"
)

// A ledger is the list at one time: the stores' records together with the catalogue.
// Where both know of a put, the stores are right.
type ledger struct {
	book *record.Book
	// names is the stores of the set, and holders counts those whose records were read.
	names   []string
	holders int
	// down says why a member of the set was not asked.
	down error
	// keyless says that this machine has no key at all. protected says that the stores
	// hold a key which it lacks, under a passphrase.
	keyless, protected bool

	// here is what was put in these stores, forgotten or not.
	here []*item
	// elsewhere is what the catalogue has in other stores. Some of it may be here too.
	elsewhere []*item
	// pruned is the items that the catalogue lists in these stores, but that a prune has
	// removed.
	pruned []*item
	// doubts are the reasons why the catalogue or the keys may be incomplete.
	doubts []error
}

// An item is one put.
type item struct {
	record.Record
	// forgets counts the times that it was forgotten or brought back.
	forgets int
	// noted is its entry in the catalogue, if it has one.
	noted *catalogue.Entry
	// stores names the stores that hold it. away says that none of them is open.
	stores []string
	away   bool
	// recorded says that the stores have its record.
	recorded bool
	// found says that the stores have its root, and is known only after a probe.
	found bool
}

func (it *item) forgotten() bool { return it.forgets%2 == 1 }

// compare orders puts from the oldest to the newest, alike on every machine.
func (it *item) compare(other *item) int {
	if c := cmp.Or(it.Time.Compare(other.Time), cmp.Compare(it.Order, other.Order), strings.Compare(it.Name, other.Name)); c != 0 {
		return c
	}
	return slices.Compare(it.Reference.Bytes(), other.Reference.Bytes())
}

// A content is a reference under a name. Putting it again makes no new version.
type content struct {
	name string
	ref  propolis.Reference
}

func (it *item) content() content { return content{it.Name, it.Reference} }

func (it *item) namesake(other *item) bool { return it.Name == other.Name }

// readLedger reads the list. With verify, it reads every copy of every record. It fails
// only if ctx ends: what cannot be read shows in [ledger.gaps].
func (r *Repo) readLedger(ctx context.Context, verify bool) (*ledger, error) {
	l := &ledger{names: r.setNames(ctx)}
	ring, err := r.ring.Keys()
	if l.keyless = len(ring) == 0; err != nil {
		l.doubts = append(l.doubts, err)
	}
	var holders []record.Holder
	holders, l.down = r.holders(ctx)
	l.book, l.holders = r.records.Read(ctx, holders, ring, verify), len(holders)

	byID, live := make(map[record.ID]*item, len(l.book.Records)), make(map[content]bool, len(l.book.Records))
	for id, rec := range l.book.Records {
		it := &item{Record: rec, forgets: l.book.Forgets(id), stores: l.names, recorded: true}
		l.here, byID[id] = append(l.here, it), it
		live[it.content()] = live[it.content()] || !it.forgotten()
	}
	entries := r.catalogued(l)
	isGone := remembering(gone)
	for i := range entries {
		it := newItem(&entries[i], i)
		id, named := it.ID(), it.noted.In(l.names) || it.noted.In(r.names)
		switch twin := byID[id]; {
		case twin != nil && (named || isGone(it.stores)):
			twin.noted, twin.forgets = it.noted, max(twin.forgets, it.forgets)
			if named {
				twin.stores = it.stores
			}
		case l.book.Pruned(id) && (named || isGone(it.stores)):
			l.pruned = append(l.pruned, it)
		case !named:
			l.elsewhere, it.away = append(l.elsewhere, it), true
		case !it.noted.Recorded || !live[it.content()]: // or else another disk at this path has its own
			it.forgets = max(it.forgets, l.book.Forgets(id))
			l.here = append(l.here, it)
		}
	}
	slices.SortFunc(l.here, (*item).compare)
	return l, ctx.Err()
}

// catalogued returns the entries of the catalogue, and notes in l what it lacks.
func (r *Repo) catalogued(l *ledger) []catalogue.Entry {
	contents, err := r.catalogue.Read()
	if err != nil {
		l.doubts = append(l.doubts, fmt.Errorf("read the catalogue: %w", err))
	}
	if n := contents.Damaged; n > 0 {
		l.doubts = append(l.doubts, fmt.Errorf("skipped %s of %s: mend them by hand, or move them to another file and keep that, since a line may hold the only key of a file",
			plural(n, "damaged line"), r.opts.Home.Catalogue))
	}
	if n := contents.Newer; n > 0 {
		l.doubts = append(l.doubts, fmt.Errorf("skipped %s of %s with an unknown version: a newer Propolis wrote them, or they are damaged",
			plural(n, "line"), r.opts.Home.Catalogue))
	}
	return contents.Entries
}

// newItem returns the put that the catalogue has in the given position.
func newItem(e *catalogue.Entry, position int) *item {
	it := &item{noted: e, forgets: e.Forgets, stores: e.Stores, Record: record.Record{
		Reference: e.Reference, Name: e.Name, Time: e.Time, Size: e.Size, Files: e.Files,
		Protection: record.Protection{Level: e.Level, Replicas: e.Replicas, Survive: e.Survive, Stores: len(e.Stores)},
	}}
	if e.Time.Nanosecond() == 0 {
		it.Order = position
	}
	return it
}

// remembering returns a function that calls test once for each list of stores.
func remembering(test func(names []string) bool) func(names []string) bool {
	results := make(map[string]bool)
	return func(names []string) bool {
		key := strings.Join(names, "\x00")
		result, ok := results[key]
		if !ok {
			result = test(names)
			results[key] = result
		}
		return result
	}
}

// gaps returns every reason why something that was put may not be on the list.
func (l *ledger) gaps() []error { return slices.Concat(l.doubts, l.recordGaps()) }

// recordGaps returns the reasons why the stores may have records that were not read.
// Each member of a set has them all, so one that is down is no such reason.
func (l *ledger) recordGaps() (gaps []error) {
	for _, f := range l.book.Findings() {
		if f.Err != nil {
			gaps = append(gaps, fmt.Errorf("the records of %s: %w", f.Store, f.Err))
		}
	}
	if l.holders == 0 && l.down != nil {
		gaps = append(gaps, fmt.Errorf("no records could be read: %w", l.down))
	}
	return append(gaps, l.locked()...)
}

// ErrLocked says that the stores have sealed records which no key here opens.
var ErrLocked = errors.New("no key on this machine opens")

func (l *ledger) locked() []error {
	if l.book.Locked == 0 {
		return nil
	}
	next := `"propolis key import FILE" adds a key`
	if l.protected {
		next = `the stores hold a protected key: give its passphrase with --passphrase-file or $PROPOLIS_PASSPHRASE, or run "propolis key import"`
	}
	return []error{fmt.Errorf("%w %s of encrypted entries; %s", ErrLocked, plural(l.book.Locked, "sealed record"), next)}
}

func (r *Repo) warnOfGaps(gaps []error) {
	for _, gap := range gaps {
		r.warn("%v", gap)
	}
}

// A subject is a reference, with what the list knows of it.
type subject struct {
	ref  propolis.Reference
	name string
	size int64 // negative if it is not known
	// due is the protection that it was promised, if known is set.
	due   record.Protection
	known bool
	// items are its puts in these stores that are not forgotten.
	items []*item
	// path, if set, narrows a directory to one file or folder.
	path string
}

// called returns the subject with only its puts under a name, if it has any.
func (s subject) called(name string) subject {
	if items := slices.DeleteFunc(slices.Clone(s.items), func(it *item) bool { return it.Name != name }); name != "" && len(items) > 0 {
		s.name, s.items = name, items
	}
	return s
}

// putOnlyIn reports whether the subject is known to have been put in one store, and
// that store to be among the names. A record cannot tell: when a store joins a set,
// its records reach the other members before its chunks do.
func (s subject) putOnlyIn(names []string) bool {
	return s.due.Stores <= 1 && slices.ContainsFunc(s.items, func(it *item) bool { return it.noted != nil && it.noted.Within(names) })
}

// subjects returns a function that looks a reference up. Its name is that of its
// newest put, and its protection the greatest of all.
func (l *ledger) subjects() func(propolis.Reference) subject {
	found := make(map[propolis.Reference]subject)
	for _, it := range l.here {
		if !it.forgotten() {
			s := found[it.Reference]
			if s.known {
				s.due = s.due.Join(it.Protection)
			} else {
				s.due = it.Protection
			}
			found[it.Reference] = subject{it.Reference, it.Name, it.Size, s.due, true, append(s.items, it), ""}
		}
	}
	// Of any other put only the level and the replicas hold here.
	for _, it := range slices.Concat(l.elsewhere, l.here) {
		if s := found[it.Reference]; len(s.items) == 0 {
			due := record.Protection{Level: max(s.due.Level, it.Level), Replicas: max(s.due.Replicas, it.Replicas)}
			found[it.Reference] = subject{it.Reference, it.Name, it.Size, due, true, nil, ""}
		}
	}
	return func(ref propolis.Reference) subject {
		if s, ok := found[ref]; ok {
			return s
		}
		return subject{ref: ref, size: -1}
	}
}
