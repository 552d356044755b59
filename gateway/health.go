package gateway

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/repo"
)

// unreadable returns why the only file of a report cannot be read whole, if that is so.
func unreadable(r repo.Report, err error) error {
	if err != nil {
		return err
	}
	return r.Files[0].Unreadable()
}

// getStewardship says whether the file can be read, rebuilding included.
func getStewardship(c *call) error {
	p := &params{call: c}
	ref := p.reference()
	header(p, "Swarm-Redundancy-Level", propolis.ParseLevel, 0)
	if p.err != nil {
		return p.err
	}
	err := unreadable(c.repo.Check(c.ctx, repo.CheckOptions{Scope: repo.Scope{FilesOnly: true, Workers: c.workers()}}, repo.Target{Reference: ref}))
	if err != nil && !errors.Is(err, propolis.ErrLost) {
		return err
	}
	return c.reply(http.StatusOK, struct {
		IsRetrievable bool `json:"isRetrievable"`
	}{err == nil})
}

// putStewardship mends the file. As in Bee, a postage batch stamps every chunk anew.
func putStewardship(c *call) error {
	p := &params{call: c}
	to, ref, scope := p.destination(), p.reference(), repo.Scope{FilesOnly: true, Workers: c.workers()}
	if scope.Protection.Level = header(p, "Swarm-Redundancy-Level", optional(propolis.ParseLevel), nil); p.err != nil {
		return p.err
	}
	renew := c.request.Header.Get("Swarm-Postage-Batch-Id") != "" && slices.ContainsFunc(place.Members(c.ctx, c.store), isNode)
	if err := unreadable(to.Repair(c.ctx, repo.RepairOptions{Scope: scope, Renew: renew}, repo.Target{Reference: ref})); err != nil {
		return err
	}
	return c.acknowledge(http.StatusOK)
}

// A report is the answer of the routes that check and repair.
type report struct {
	repo.Health
	// Verdict is the worst of the file's status and of the stores' faults, as the
	// command's exit code is.
	Verdict propolis.Status `json:"verdict"`
	Indexes []repo.Fault    `json:"indexes"`
	Records []repo.Fault    `json:"records"`
	Map     []cell          `json:"map,omitempty"`
}

// newReport returns the answer for a report on one file.
func newReport(r repo.Report, err error) (report, error) {
	if err != nil || r.Files[0].Err != nil {
		return report{}, unreadable(r, err)
	}
	return report{Health: r.Files[0], Verdict: r.Status, Indexes: r.Indexes, Records: r.Records}, nil
}

func getCheck(c *call) error {
	p := &params{call: c}
	ref, opts := p.reference(), repo.CheckOptions{Quick: query(p, "quick", parseBool, false)}
	var groups groupMap
	if query(p, "map", parseBool, false) {
		opts.Groups = groups.add
	}
	return follow(p, func(scope repo.Scope) (report, error) {
		opts.Scope = scope
		result, err := newReport(c.repo.Check(c.ctx, opts, repo.Target{Reference: ref}))
		result.Map = groups.sorted()
		return result, err
	})
}

func postRepair(c *call) error {
	p := &params{call: c}
	to, ref, dryRun := p.destination(), p.reference(), query(p, "dry_run", parseBool, false)
	return follow(p, func(scope repo.Scope) (report, error) {
		return newReport(to.Repair(c.ctx, repo.RepairOptions{Scope: scope, DryRun: dryRun}, repo.Target{Reference: ref}))
	})
}

// checkAll checks every entry.
func checkAll(c *call) error {
	p := &params{call: c}
	quick := query(p, "quick", parseBool, false)
	return follow(p, func(scope repo.Scope) (repo.Report, error) {
		scope.LongestUnchecked = true
		return c.repo.Check(c.ctx, repo.CheckOptions{Scope: scope, Quick: quick})
	})
}

// repairAll repairs every entry.
func repairAll(c *call) error {
	p := &params{call: c}
	to, dryRun := p.destination(), query(p, "dry_run", parseBool, false)
	return follow(p, func(scope repo.Scope) (repo.Report, error) {
		scope.LongestUnchecked = true
		return to.Repair(c.ctx, repo.RepairOptions{Scope: scope, DryRun: dryRun})
	})
}

// An event is one line of a streamed answer. The last has Result or Error.
type event[Result any] struct {
	Done   int64   `json:"done,omitempty"`
	Total  int64   `json:"total,omitempty"`
	Result *Result `json:"result,omitempty"`
	Error  *notice `json:"error,omitempty"`
}

const streamType = "application/x-ndjson"

// follow runs a check or a repair and answers with its report, after its progress if the client
// accepts a stream.
func follow[Result any](p *params, run func(repo.Scope) (Result, error)) error {
	scope := repo.Scope{Workers: p.workers()}
	if scope.Protection.Level = query(p, "level", optional(propolis.ParseLevel), nil); p.err != nil {
		return p.err
	}
	if !strings.Contains(p.request.Header.Get("Accept"), streamType) {
		result, err := run(scope)
		if err != nil {
			return err
		}
		return p.reply(http.StatusOK, result)
	}

	p.Header().Set("Content-Type", streamType)
	lines, last := json.NewEncoder(p.call), time.Now()
	scope.Progress = func(at repo.Progress) {
		done, total := at.Share()
		if time.Since(last) > 100*time.Millisecond && lines.Encode(event[Result]{Done: done, Total: total}) == nil {
			last = time.Now()
			_ = p.control.Flush() // a client that has gone ends the context
		}
	}
	result, err := run(scope)
	if err != nil {
		return lines.Encode(event[Result]{Error: new(p.explain(err))})
	}
	return lines.Encode(event[Result]{Result: &result})
}
