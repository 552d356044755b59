package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// A finding is the health of one reference. It holds no key, so it may be logged.
type finding struct {
	repo.Health
	// Next lists the steps that would help.
	Next []string `json:"next,omitempty"`
	// own is those of the steps that are not about a store that is down.
	own []string
}

// row prints one labelled line under a heading.
func (p *printer) row(label, format string, args ...any) {
	p.line("  %-8s %s", label, fmt.Sprintf(format, args...))
}

// print leaves out the stores that are down, which a report names once.
func (f finding) print(p *printer, d detail) {
	if d == omitted {
		return
	}
	p.line("%s", strings.TrimSpace(fmt.Sprintf("%s  %s  %s", f.Status, f.Address, f.Name)))
	if d == full {
		f.printState(p)
	}
	switch {
	case f.DryRun:
		p.row("dry run", "a repair would write %s", count(f.Written, "chunk"))
	case f.Written > 0:
		p.row("wrote", "%s", count(f.Written, "chunk"))
	}
	if d == full {
		for _, step := range f.own {
			p.row("next", "%s", step)
		}
	}
}

func (f finding) printState(p *printer) {
	if f.Feed != nil {
		p.row("feed", "%s", describeFeed(f.Feed))
		if f.Feed.Missing > 0 {
			p.row("", "%s missing, so Bee may serve an older one", count(int64(f.Feed.Missing), "earlier update"))
		}
	}
	switch {
	case f.Error != "":
		p.row("error", "%s", f.Error)
	case f.Size < 0 && f.Status == propolis.Lost:
		p.row("root", "there is no good copy or replica of its top chunk")
	case f.Size < 0:
		p.row("root", "its top chunk could not be read")
	default:
		f.printFigures(p)
	}
	for _, s := range f.Stores {
		if s.Corrupt > 0 && s.Name != "" {
			p.row("store", "%s has %s", s.Name, count(s.Corrupt, "corrupt chunk"))
		}
	}
	for _, line := range rangeLines(f.Lost) {
		p.row("lost", "%s", line)
	}
	if len(f.Lost) == propolis.MaxLostRanges {
		p.row("lost", "%s in all", count(f.LostBytes, "byte"))
	}
	f.printAffected(p)
}

func (f finding) printFigures(p *printer) {
	size := fmt.Sprintf("%s at %s", describeSize(f.Size, f.Files), f.Level)
	if f.LevelAssumed {
		size += " (assumed, because a file of one chunk does not record its level; --level sets it)"
	}
	p.row("size", "%s", size)
	chunks := fmt.Sprintf("%d, of which %d missing and %d corrupt", f.Chunks, f.Missing, f.Corrupt)
	if f.Unreachable > 0 {
		chunks += fmt.Sprintf(", and %d that could not be asked for", f.Unreachable)
	}
	if f.Quick {
		chunks += " (quick: presence only, so corruption goes unseen)"
	}
	p.row("chunks", "%s", chunks)
	switch {
	case f.Status == propolis.Unknown && f.Margin < 0:
		p.row("margin", "not known, until the store can be asked")
	case f.Margin < 0:
		p.row("margin", "the weakest group is %s short", count(-f.Margin, "chunk"))
	case f.Level == propolis.None && f.Margin == 0:
		p.row("margin", "none: the loss of any chunk loses data")
	default:
		p.row("margin", "the weakest group can lose %s", count(f.Margin, "more chunk"))
		p.row("risk", "a chance of %s of losing data, if another %g%% of the chunks go missing", formatChance(f.Risk), 100*f.Level.AssumedLoss())
	}
	if f.Level > propolis.None {
		p.row("root", "%d good %s of its top chunk; one is enough", f.RootCopies, agree(f.RootCopies, "copy", "copies"))
	}
	if f.Scatter != nil && f.Margin >= 0 {
		p.row("packs", "%s", describeScatter(f.Scatter.Survives))
	}
	if len(f.Stores) > 1 {
		p.row("stores", "survives the loss of %d of %d, and is promised to survive %d", f.Survives, len(f.Stores), f.Promised)
	}
}

func describeScatter(survives int) string {
	if survives == 0 {
		return "the loss of one pack file can lose data"
	}
	return "survives the loss of any " + count(survives, "pack file")
}

// printAffected names every part that cannot be read, and the first of the rest.
func (f finding) printAffected(p *printer) {
	const named = 20
	affected := slices.DeleteFunc(slices.Clone(f.Affected), func(part repo.Part) bool {
		return lacksAStore(f.Health) && part.Status == propolis.Damaged && part.Missing+part.Corrupt == 0
	})
	slices.SortStableFunc(affected, func(a, b repo.Part) int {
		return cmp.Compare(b.Status, a.Status)
	})
	for i, part := range affected {
		if i >= named && part.Status != propolis.Lost {
			p.row("", "and %s, which --json lists", count(len(affected)-i, "more part"))
			return
		}
		p.row(part.Status.String(), "%s", describePart(part))
	}
}

func describeNode(prefix string) string {
	if prefix == "" {
		return "the directory's list of files (its top node)"
	}
	return fmt.Sprintf("the directory's list of files (the part for paths that start with %q)", prefix)
}

func describePart(part repo.Part) string {
	text := part.Path
	if part.Node {
		text = describeNode(part.Path)
	}
	if part.Missing+part.Corrupt > 0 {
		text += fmt.Sprintf(" (%d missing, %d corrupt)", part.Missing, part.Corrupt)
	}
	if len(part.Lost) > 0 {
		text += ": " + (&propolis.LostError{Ranges: part.Lost}).Error()
	}
	if part.Error != "" {
		text += ": " + part.Error
	}
	return text
}
