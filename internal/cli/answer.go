package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// answer says in one line whether everything that a report covers is safe. Named says
// that it covers only the references that the user named.
func answer(report repo.Report, named bool) string {
	inStatus := func(s propolis.Status) int {
		return countFiles(report, func(h repo.Health) bool { return h.Status == s })
	}
	everything := "everything"
	if named {
		everything = "everything that you named"
	} else if report.Sealed > 0 {
		everything = "everything that your keys open"
	}
	down := downStores(report.Files)
	var reasons []string
	add := func(applies bool, format string, args ...any) {
		if applies {
			reasons = append(reasons, fmt.Sprintf(format, args...))
		}
	}
	add(len(down) > 0, "%s %s down", count(len(down), "store"), agree(len(down), "is", "are"))

	switch report.Status {
	case propolis.Lost:
		lost := inStatus(propolis.Lost)
		// A faulty index may hide chunks, such as those of packs that were renamed.
		if slices.ContainsFunc(report.Indexes, func(f repo.Fault) bool { return f.Status() == propolis.Damaged }) {
			return fmt.Sprintf("Data may be lost: %s cannot be read in full, unless a repair of the index finds the rest.", countEntries(lost))
		}
		return fmt.Sprintf("Data is lost: %s cannot be read in full from these stores.", countEntries(lost))
	case propolis.Unknown:
		unknown := inStatus(propolis.Unknown)
		add(unknown > 0, "%s could not be checked", countEntries(unknown))
		add(len(report.Gaps) > 0, "the list of entries may be incomplete")
		add(len(reasons) == 0, "a store's index or records could not be checked")
		return fmt.Sprintf("Cannot tell whether %s is safe: %s.", everything, strings.Join(reasons, ", and "))
	case propolis.Damaged:
		harmed := countFiles(report, func(h repo.Health) bool { return h.Status == propolis.Damaged && !onlyLacksAStore(h) })
		add(harmed > 0, "%s %s repair", countEntries(harmed), agree(harmed, "needs", "need"))
		add(len(reasons) == 0, "a store's index or records need repair")
		return fmt.Sprintf("Nothing is lost, but %s.", strings.Join(reasons, ", and "))
	}
	if b := report.Batch; b != nil && b.Expired {
		return "Nothing is damaged yet, but the postage batch has expired, and Swarm is dropping what it paid for."
	} else if b != nil && b.Soon {
		return "Nothing is damaged, but the postage batch runs out within 14 days."
	}
	if bare := countFiles(report, func(h repo.Health) bool { return h.Level == propolis.None && h.Margin == 0 && h.Survives == 0 }); bare > 0 {
		return fmt.Sprintf("Nothing is damaged, but %s %s no redundancy, and would not survive damage.", countEntries(bare), agree(bare, "has", "have"))
	}
	if slices.ContainsFunc(report.Files, func(h repo.Health) bool { return h.Quick }) {
		return "Nothing is missing. To find corruption too, check without --quick."
	}
	return "E" + everything[1:] + " is safe."
}

func countFiles(report repo.Report, counts func(repo.Health) bool) (n int) {
	for _, h := range report.Files {
		if counts(h) {
			n++
		}
	}
	return n
}

func countEntries(n int) string { return fmt.Sprint(n, agree(n, " entry", " entries")) }

// agree returns the word that goes with a number.
func agree(n int, one, many string) string {
	if n == 1 {
		return one
	}
	return many
}

// A downStore is a store that could not be asked.
type downStore struct {
	name string // empty for a store that is no member of a set
	// first is the first file that met it, and reason the error that this file got.
	first  repo.Health
	reason string
}

// downStores returns each store that could not be asked for some file, once.
func downStores(files []repo.Health) (down []downStore) {
	for _, h := range files {
		for _, s := range h.Stores {
			same := func(d downStore) bool { return d.name == s.Name && (s.Name != "" || slices.Equal(d.first.In, h.In)) }
			if s.Error != "" && !slices.ContainsFunc(down, same) {
				down = append(down, downStore{s.Name, h, s.Error})
			}
		}
	}
	return down
}

func lacksAStore(h repo.Health) bool {
	return slices.ContainsFunc(h.Stores, func(s propolis.StoreReport) bool { return s.Error != "" })
}

// onlyLacksAStore reports whether all that was found wrong is a store that is down.
func onlyLacksAStore(h repo.Health) bool {
	return lacksAStore(h) && h.Status != propolis.Lost && h.Missing+h.Corrupt == 0 && (h.Feed == nil || h.Feed.Missing == 0)
}
