package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// A verdict presents the report of a check or a repair, as it comes in.
type verdict struct {
	*app
	redundancyFlags
	repo *repo.Repo
	// refs are those that were named, if any were.
	refs     []propolis.Reference
	findings []finding
	meter    meter
}

// scope returns what to cover, with the verdict listening.
func (v *verdict) scope(ctx context.Context, verb string) repo.Scope {
	v.findings, v.meter = []finding{}, meter{output: &v.output, verb: verb}
	return repo.Scope{
		Protection: v.protection(), Timeout: v.timeout.or(0), Everywhere: len(v.namedStores()) == 0,
		Progress: v.meter.listener(),
		Found: func(h repo.Health) {
			v.meter.close()
			h.Error = withoutKeys(h.Error)
			f := finding{h, v.nextSteps(ctx, h)}
			v.findings = append(v.findings, f)
			if !v.json && (!v.quiet || f.Status != propolis.Healthy) {
				_ = v.result(nil, f.print) // printing the summary fails too, and says so
			}
		},
	}
}

// conclude prints what is left of a report, and returns its exit code.
func (v *verdict) conclude(report repo.Report, err error) error {
	if v.meter.close(); err != nil {
		return err
	}
	advice := v.advice(report)
	if err := v.result(struct {
		repo.Report
		Files  []finding `json:"files"`
		Advice string    `json:"advice,omitempty"`
	}{report, v.findings, advice}, func(p *printer) {
		v.printFaults(p, report)
		if b := report.Batch; b != nil && !v.quiet {
			p.line("%s", describeBatch(b))
		}
		if !v.quiet && len(report.Files) > 1 {
			printTally(p, report.Files)
		}
		if !v.quiet && advice != "" {
			p.line("advice: %s", advice)
		}
	}); err != nil {
		return err
	}
	return statusExit(report.Status)
}

// advice says how healthy files can be protected better, if they can.
func (v *verdict) advice(report repo.Report) string {
	files := slices.DeleteFunc(slices.Clone(report.Files), func(h repo.Health) bool { return !h.Unscattered() })
	if len(files) == 0 {
		return ""
	}
	return fmt.Sprintf("%s would survive the loss of more pack files after: propolis repair%s%s --scatter%s",
		count(len(files), "reference"), v.storeFlagsFor(v.repo.Names()), v.args(), v.namedAmong(files))
}

// namedAmong returns the arguments that name the files, if the user named any.
func (v *verdict) namedAmong(files []repo.Health) (args string) {
	if len(v.refs) > 0 {
		for _, h := range files {
			args += " " + referenceArg(h)
		}
	}
	return args
}

// referenceArg returns how a command names a file, without giving its key away.
func referenceArg(h repo.Health) string {
	switch {
	case !h.Encrypted:
		return h.Address.String()
	case h.Listed:
		return h.Address.String()[:2*shortLength]
	}
	return "REF"
}

// storeFlagsFor returns the flags with which another command finds the stores.
func (v *verdict) storeFlagsFor(stores []string) string {
	switch {
	case len(v.storeFlags) > 0 || !slices.Equal(stores, v.repo.Names()):
		return storeArgs(stores)
	case v.configFlag != "":
		return " --config " + shellWord(v.configFlag)
	}
	return ""
}

// nextSteps returns the commands that would help.
func (v *verdict) nextSteps(ctx context.Context, h repo.Health) (next []string) {
	if h.Err != nil {
		if step := hint(h.Err); step != "" {
			return []string{step}
		}
		return nil
	}
	ref, flags := referenceArg(h), v.storeFlagsFor(h.In)
	repair := "propolis repair" + flags + v.batchFlagFor(h.In) + v.args()
	for _, member := range h.Stores {
		switch {
		case member.Error == "":
		case member.Name == "":
			next = append(next, "make sure that the store can be reached, and run this again")
		case slices.Contains(h.In, member.Name):
			next = append(next, fmt.Sprintf("bring %s back or, once there is a sound disk in its place: %s --adopt %s", member.Name, repair, shellWord(member.Name)))
		default:
			next = append(next, fmt.Sprintf("name %s too, or replace it: %s --adopt NEW", member.Name, repair))
		}
	}
	switch {
	case h.Status == propolis.Lost && h.Size < 0:
		if i := slices.IndexFunc(v.refs, func(ref propolis.Reference) bool { return ref.Address() == h.Address }); i >= 0 {
			next = append(next, whereToLook(ctx, v.repo, v.refs[i]))
		}
		next = append(next, fmt.Sprintf("if it is lost: %s --from ORIGINAL %s", repair, ref))
	case h.Status == propolis.Lost:
		next = append(next, fmt.Sprintf("%s --from ORIGINAL %s", repair, ref))
		if slices.ContainsFunc(h.Affected, func(p repo.Part) bool { return p.Node && p.Status == propolis.Lost }) {
			next[len(next)-1] = "put the original again, with the same flags"
		}
		next = append(next, fmt.Sprintf("or, without the original: propolis get%s --salvage -o OUTPUT %s", flags, ref))
	case h.Status == propolis.Damaged && h.Missing+h.Corrupt == 0 && h.Feed != nil && h.Feed.Missing > 0:
		next = append(next, "only the feed's owner, or a copy of the feed, can restore its updates: propolis copy --store COPY --to STORE "+ref)
	case h.Status == propolis.Damaged && (len(next) == 0 || h.Missing+h.Corrupt > 0):
		next = append(next, repair+" "+ref)
	}
	return next
}

func (v *verdict) printFaults(p *printer, report repo.Report) {
	var mendable bool
	print := func(what string, faults []repo.Fault) {
		for _, f := range faults {
			state := f.Status().String()
			if f.Mended {
				state = "mended"
			}
			p.line("%s  the %s of %s", state, what, f.Store)
			for _, fault := range f.Faults {
				p.line("  fault    %s", fault)
			}
			if f.Error != "" {
				p.line("  error    %s", f.Error)
			}
			mendable = mendable || f.Status() == propolis.Damaged
		}
	}
	print("index", report.Indexes)
	print("records", report.Records)
	if mendable {
		p.line("  next     propolis repair%s", v.storeFlagsFor(v.repo.Names()))
	}
}

func printTally(p *printer, files []repo.Health) {
	var tally [propolis.Lost + 1]int
	for _, h := range files {
		tally[h.Status]++
	}
	var parts []string
	for status, n := range tally {
		if n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, propolis.Status(status)))
		}
	}
	p.line("%s: %s", count(len(files), "reference"), strings.Join(parts, ", "))
}
