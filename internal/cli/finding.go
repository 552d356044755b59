package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
)

// A verdict is the result of check and of repair.
type verdict struct {
	Status  propolis.Status `json:"status"`
	Files   []finding       `json:"files"`
	Indexes []upkeep.Index  `json:"indexes"`

	mendIndex string // the command that does
}

// A finding is the health of one reference. It holds no key, so it may be logged.
type finding struct {
	Name string `json:"name,omitempty"`
	upkeep.Health
	// DryRun says that Written is what a repair would write.
	DryRun bool `json:"dry_run,omitempty"`
	// Error says why there is no report.
	Error string `json:"error,omitempty"`
	// Next lists the steps that would help.
	Next []string `json:"next,omitempty"`
}

func failed(s catalogue.Entry, err error) finding {
	f := finding{Name: s.Name, Error: withoutKeys(err.Error())}
	f.Address, f.Status, f.Size = s.Reference.Address(), propolis.Unknown, -1
	if next := hint(err); next != "" {
		f.Next = []string{next}
	}
	return f
}

// newFinding adds the next steps, as commands with the flags that name the stores.
func (s *survey) newFinding(ctx context.Context, stores *location.Stores, flags string, subject subject, h upkeep.Health) finding {
	f := finding{Name: subject.Name, Health: h, DryRun: s.dryRun}
	if h.Status == propolis.Lost && stores.IsLoneMember(ctx) && (!subject.known || len(subject.Stores) > 1) {
		// What it lacks was never here, and the rest of the set has not been asked.
		f = failed(subject.Entry, errors.New("the store is one of a set, and holds only a part"))
		f.Next = []string{"name the other stores too"}
		return f
	}
	ref := subject.Reference.String()
	if subject.Reference.Encrypted() {
		ref = "REF"
	}
	repair := "propolis repair" + flags + s.args()
	for _, member := range h.Stores {
		switch {
		case member.Error == "":
		case member.Name == "":
			f.Next = append(f.Next, "make sure that the store can be reached, and run this again")
		case slices.Contains(stores.Names(), member.Name):
			f.Next = append(f.Next, fmt.Sprintf("bring %s back or, once there is a sound disk in its place: %s --adopt %s", member.Name, repair, shellWord(member.Name)))
		default:
			f.Next = append(f.Next, fmt.Sprintf("name %s too, or replace it: %s --adopt NEW", member.Name, repair))
		}
	}
	switch {
	case h.Status == propolis.Lost && h.Size < 0:
		f.Next = append(f.Next, s.whereToLook(subject.Reference, stores), fmt.Sprintf("if it is lost: %s --from ORIGINAL %s", repair, ref))
	case h.Status == propolis.Lost:
		f.Next = append(f.Next, fmt.Sprintf("%s --from ORIGINAL %s", repair, ref))
		if slices.ContainsFunc(h.Affected, func(p upkeep.Part) bool { return p.Node && p.Status == propolis.Lost }) {
			f.Next[len(f.Next)-1] = "put the original again, with the same flags"
		}
		f.Next = append(f.Next, fmt.Sprintf("or, without the original: propolis get%s --salvage -o OUTPUT %s", flags, ref))
	case h.Status == propolis.Damaged && (len(f.Next) == 0 || h.Missing+h.Corrupt > 0):
		f.Next = append(f.Next, repair+" "+ref)
	}
	return f
}

func (f finding) print(p *printer) {
	row := func(label, format string, args ...any) { p.line("  %-8s %s", label, fmt.Sprintf(format, args...)) }
	p.line("%s", strings.TrimSpace(fmt.Sprintf("%s  %s  %s", f.Status, f.Address, f.Name)))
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
	case f.Margin < 0:
		row("margin", "the weakest group is %s short", count(-f.Margin, "chunk"))
	case f.Level == propolis.None && f.Margin == 0:
		row("margin", "none: the loss of any chunk loses data")
	default:
		row("margin", "the weakest group can lose %s", count(f.Margin, "more chunk"))
		row("risk", "%.2g, should %g%% of the chunks now be lost", f.Risk, 100*f.Level.AssumedLoss())
	}
	if len(f.Stores) > 1 {
		row("stores", "survives the loss of %d of %d, and is promised to survive %d", f.Survives, len(f.Stores), f.Promised)
	}
}

// printAffected names every part that cannot be read, and the first of the rest.
func (f finding) printAffected(row func(label, format string, args ...any)) {
	const named = 20
	affected := slices.Clone(f.Affected)
	slices.SortStableFunc(affected, func(a, b upkeep.Part) int {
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

func describePart(part upkeep.Part) string {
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

func (v *verdict) addIndex(index upkeep.Index, flags string) {
	v.Indexes, v.Status = append(v.Indexes, index), max(v.Status, index.Status())
	if index.Status() == propolis.Damaged {
		v.mendIndex = "propolis repair" + flags
	}
}

func (v *verdict) printIndexes(p *printer) {
	for _, index := range v.Indexes {
		state := index.Status().String()
		if index.Mended {
			state = "mended"
		}
		p.line("%s  the index of %s", state, index.Store)
		for _, fault := range index.Faults {
			p.line("  fault    %s", fault)
		}
		if index.Error != "" {
			p.line("  error    %s", index.Error)
		}
	}
	if v.mendIndex != "" {
		p.line("  next     %s", v.mendIndex)
	}
}

func (v *verdict) printTally(p *printer) {
	var tally [propolis.Lost + 1]int
	for _, f := range v.Files {
		tally[f.Status]++
	}
	var parts []string
	for status, n := range tally {
		if n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, propolis.Status(status)))
		}
	}
	p.line("%s: %s", count(len(v.Files), "reference"), strings.Join(parts, ", "))
}
