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
}

func (f finding) print(p *printer) {
	row := func(label, format string, args ...any) { p.line("  %-8s %s", label, fmt.Sprintf(format, args...)) }
	p.line("%s", strings.TrimSpace(fmt.Sprintf("%s  %s  %s", f.Status, f.Address, f.Name)))
	if f.Feed != nil {
		row("feed", "%s", describeFeed(f.Feed))
		if f.Feed.Missing > 0 {
			row("", "%s missing, so Bee may serve an older one", count(int64(f.Feed.Missing), "earlier update"))
		}
	}
	switch {
	case f.Error != "":
		row("error", "%s", f.Error)
	case f.Size < 0 && f.Status == propolis.Lost:
		row("root", "there is no good copy or replica of it")
	case f.Size < 0:
		row("root", "it could not be read")
	default:
		f.printFigures(row)
	}
	for _, s := range f.Stores {
		if s.Error != "" {
			row("down", "%s could not be asked: %s", cmp.Or(s.Name, "the store"), s.Error)
		} else if s.Corrupt > 0 && s.Name != "" {
			row("store", "%s has %s", s.Name, count(s.Corrupt, "corrupt chunk"))
		}
	}
	for _, line := range rangeLines(f.Lost) {
		row("lost", "%s", line)
	}
	if len(f.Lost) == propolis.MaxLostRanges {
		row("lost", "%s in all", count(f.LostBytes, "byte"))
	}
	f.printAffected(row)
	switch {
	case f.DryRun:
		row("dry run", "a repair would write %s", count(f.Written, "chunk"))
	case f.Written > 0:
		row("wrote", "%s", count(f.Written, "chunk"))
	}
	for _, step := range f.Next {
		row("next", "%s", step)
	}
}

func (f finding) printFigures(row func(label, format string, args ...any)) {
	size := fmt.Sprintf("%s at %s", describeSize(f.Size, f.Files), f.Level)
	if f.LevelAssumed {
		size += " (assumed, as one chunk records no level; --level says otherwise)"
	}
	row("size", "%s", size)
	chunks := fmt.Sprintf("%d, of which %d missing and %d corrupt", f.Chunks, f.Missing, f.Corrupt)
	if f.Unreachable > 0 {
		chunks += fmt.Sprintf(", and %d that could not be asked for", f.Unreachable)
	}
	if f.Quick {
		chunks += " (quick: presence only, so corruption goes unseen)"
	}
	row("chunks", "%s", chunks)
	switch {
	case f.Status == propolis.Unknown && f.Margin < 0:
		row("margin", "not known, until the store can be asked")
	case f.Margin < 0:
		row("margin", "the weakest group is %s short", count(-f.Margin, "chunk"))
	case f.Level == propolis.None && f.Margin == 0:
		row("margin", "none: the loss of any chunk loses data")
	default:
		row("margin", "the weakest group can lose %s", count(f.Margin, "more chunk"))
		row("risk", "%.2g, should %g%% of the chunks now be lost", f.Risk, 100*f.Level.AssumedLoss())
	}
	if f.Level > propolis.None {
		row("root", "%d good copies, of which it needs one", f.RootCopies)
	}
	if f.Scatter != nil && f.Margin >= 0 {
		row("packs", "%s", describeScatter(f.Scatter.Survives))
	}
	if len(f.Stores) > 1 {
		row("stores", "survives the loss of %d of %d, and is promised to survive %d", f.Survives, len(f.Stores), f.Promised)
	}
}

func describeScatter(survives int) string {
	if survives == 0 {
		return "the loss of one pack file can lose data"
	}
	return "survives the loss of any " + count(survives, "pack file")
}

// printAffected names every part that cannot be read, and the first of the rest.
func (f finding) printAffected(row func(label, format string, args ...any)) {
	const named = 20
	affected := slices.Clone(f.Affected)
	slices.SortStableFunc(affected, func(a, b repo.Part) int {
		return cmp.Compare(b.Status, a.Status)
	})
	for i, part := range affected {
		if i >= named && part.Status != propolis.Lost {
			row("", "and %s, which --json lists", count(len(affected)-i, "more part"))
			return
		}
		row(part.Status.String(), "%s", describePart(part))
	}
}

func describeNode(prefix string) string {
	if prefix == "" {
		return "the directory's top node"
	}
	return fmt.Sprintf("the directory's node for paths that start with %q", prefix)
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
