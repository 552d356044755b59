package repo

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/swarm/pasted"
)

// A Target is a reference, with a path inside it if it is a directory.
type Target struct {
	Reference propolis.Reference
	Path      string
	// Name is that of the entry, if the target was found on the list.
	Name string
}

// Resolve finds what a user means by text. That is a whole reference, the name of
// an entry, or the first four or more digits of a listed reference. Any of them may
// be followed by a slash and a path. A name means its newest version.
//
// A whole reference needs no list, and no key but its own. If nothing matches the
// text, the error matches [ErrNoEntry].
func (r *Repo) Resolve(ctx context.Context, text string) (Target, error) {
	if t, ok := parseTarget(text); ok {
		return t, nil
	}
	l, err := r.load(ctx, false)
	if err != nil {
		return Target{}, err
	}
	m, err := l.match(text, false)
	if err != nil {
		return Target{}, err
	}
	newest := m.items[len(m.items)-1]
	if m.byName {
		r.warnOfGaps(l.recordGaps()) // they may hide a newer version
		if newer := l.newestElsewhere(newest); newer.Reference != newest.Reference {
			r.warn("a newer version of %s is in %s; this is the newest in %s", newest.Name, strings.Join(newer.stores, ", "), r.describeStores())
		}
	}
	return Target{newest.Reference, m.path, newest.Name}, nil
}

// newestElsewhere returns the newest version of an item's name, if the catalogue has
// a later one in other stores, and otherwise the item.
func (l *ledger) newestElsewhere(it *item) *item {
	for _, other := range l.elsewhere {
		if other.namesake(it) && !other.forgotten() && l.book.Forgets(other.ID())%2 == 0 && other.compare(it) > 0 {
			it = other
		}
	}
	return it
}

// Elsewhere returns the stores to open for some names, if the catalogue has them all
// in the same other stores. It returns nil if any is listed here or is a whole
// reference, and if those stores have gone, as they do when they are moved here.
func (r *Repo) Elsewhere(ctx context.Context, texts ...string) (stores []string) {
	isWhole := func(text string) bool {
		_, whole := parseTarget(text)
		return whole
	}
	if len(texts) == 0 || slices.ContainsFunc(texts, isWhole) {
		return nil
	}
	l, err := r.load(ctx, false)
	if err != nil {
		return nil
	}
	for _, text := range texts {
		m, err := l.match(text, false)
		if err != nil {
			return nil
		}
		newest := m.items[len(m.items)-1]
		if !newest.away || gone(newest.stores) || (stores != nil && !slices.Equal(stores, newest.stores)) {
			return nil
		}
		stores = newest.stores
	}
	return slices.Clone(stores)
}

// parseTarget reads a whole reference, in any form, and the path after it.
func parseTarget(text string) (Target, bool) {
	ref, path, err := pasted.Parse(text)
	return Target{Reference: ref, Path: path}, err == nil
}

// minPrefix is the fewest digits that are taken for the start of a reference.
const minPrefix = 4

// A match is the items that a text means, oldest first.
type match struct {
	items  []*item
	path   string
	byName bool
}

// match looks for text among the items that are forgotten, or those that are not:
// first in these stores, and then elsewhere.
func (l *ledger) match(text string, forgotten bool) (match, error) {
	for _, items := range [][]*item{l.here, l.elsewhere} {
		items = slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return it.forgotten() != forgotten })
		if m, err := matchAmong(items, text); err != nil || len(m.items) > 0 {
			return m, err
		}
	}
	if _, _, err := pasted.Parse(text); err != nil && (pasted.IsURL(text) || errors.Is(err, pasted.ErrENS)) {
		return match{}, usageError{err}
	}
	head, _, _ := strings.Cut(text, "/")
	what := fmt.Sprintf("under the name %q", head)
	if _, whole := parseTarget(text); whole {
		what = "with that reference"
	} else if digits := referenceDigits(head); len(digits) > 16 || len(head) >= 60 {
		// A mistyped reference may hold a key, so it is not quoted.
		_, problem := propolis.ParseReference(head)
		what = fmt.Sprintf("with a reference that starts so, and %v", problem)
	} else if _, problem := propolis.ParseReference(head); len(digits) >= minPrefix {
		what += fmt.Sprintf(" or with a reference that starts so, and %v", problem)
	}
	if m, _ := matchAmong(l.here, text); len(m.items) > 0 && !forgotten {
		what += `: it was forgotten, and "propolis forget --undo" brings it back`
	}
	return match{}, l.notListed(what)
}

// notListed returns the error for something that is not on the list. That is the
// caller's mistake only if the whole list could be read.
func (l *ledger) notListed(what string) error {
	err := fmt.Errorf("%w %s", ErrNoEntry, what)
	if gaps := l.gaps(); len(gaps) > 0 {
		return fmt.Errorf("%w, as far as the list can be read: %w", err, errors.Join(gaps...))
	}
	return usageError{err}
}

func matchAmong(items []*item, text string) (match, error) {
	only := func(keep func(*item) bool) []*item {
		return slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return !keep(it) })
	}
	if t, ok := parseTarget(text); ok {
		return match{items: only(func(it *item) bool { return it.Reference == t.Reference }), path: t.Path}, nil
	}

	// A name may have a slash of its own, and the longest that fits is meant.
	var name string
	for _, it := range items {
		if rest, ok := strings.CutPrefix(text, it.Name); ok && len(it.Name) > len(name) && (rest == "" || rest[0] == '/') {
			name = it.Name
		}
	}
	named := match{only(func(it *item) bool { return name != "" && it.Name == name }), strings.TrimPrefix(text[len(name):], "/"), true}

	head, path, _ := strings.Cut(text, "/")
	digits := referenceDigits(head)
	if len(digits) < minPrefix {
		return named, nil
	}
	prefixed := match{only(func(it *item) bool { return strings.HasPrefix(it.Reference.String(), digits) }), path, false}
	for _, it := range prefixed.items {
		if it.Reference != prefixed.items[0].Reference {
			return match{}, usagef("several references start with %.16s, such as %.16s (%s) and %.16s (%s): give more digits",
				digits, it.Reference.Address(), it.Name, prefixed.items[0].Reference.Address(), prefixed.items[0].Name)
		}
	}
	switch {
	case len(prefixed.items) == 0:
		return named, nil
	case len(named.items) == 0:
		return prefixed, nil
	}
	if newest := named.items[len(named.items)-1]; newest.Reference != prefixed.items[0].Reference {
		return match{}, usagef("%.16s is both the name of an entry and the start of another's reference: give 0x%.16s for the name, or 0x%.16s for the other",
			head, newest.Reference.Address(), prefixed.items[0].Reference.Address())
	}
	return named, nil
}

// referenceDigits returns text in lower case if it can start a reference, or else "".
func referenceDigits(text string) string {
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	if _, err := hex.DecodeString(digits + digits); err != nil {
		return ""
	}
	return digits
}
