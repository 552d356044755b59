package gateway

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/upkeep"
	"github.com/propolis-store/propolis/store"
)

// job returns the work on a reference, with the protection that it is due.
func (g *Gateway) job(st store.Store, ref propolis.Reference, opts ...propolis.Option) upkeep.Job {
	job := upkeep.Job{Store: st, Reference: ref}
	entry, ok, err := g.catalogue.Find(ref, g.opts.StoreNames)
	if err != nil {
		g.opts.Logger.Warn("going on without the catalogue", "error", err)
	}
	if ok {
		job.Level = &entry.Level
	} else {
		entry = catalogue.Entry{Survive: g.opts.Survive, Stores: g.opts.StoreNames}
	}
	job.Options = append(entry.Options(g.opts.StoreNames), opts...)
	return job
}

// unreadable returns why a file cannot be read whole, if that is so.
func unreadable(h upkeep.Health) error {
	switch {
	case h.Status == propolis.Lost && h.Size < 0:
		return propolis.ErrNotFound
	case h.Status == propolis.Lost && len(h.Lost) > 0:
		return &propolis.LostError{Ranges: h.Lost}
	case h.Status == propolis.Lost:
		return fmt.Errorf("%w: parts of the directory", propolis.ErrLost)
	case h.Status == propolis.Unknown && h.Margin < 0:
		return errors.New("a store could not be asked")
	}
	return nil
}

// getStewardship says whether the file can be read, rebuilding included.
func getStewardship(c *call) error {
	p := &params{call: c}
	ref := p.reference()
	header(p, "Swarm-Redundancy-Level", propolis.ParseLevel, 0)
	if p.err != nil {
		return p.err
	}
	h, err := c.job(c.store, ref, c.workOptions()...).Check(c.ctx)
	if err = cmp.Or(err, unreadable(h)); err != nil && !errors.Is(err, propolis.ErrLost) {
		return err
	}
	return c.reply(http.StatusOK, struct {
		IsRetrievable bool `json:"isRetrievable"`
	}{err == nil})
}

func putStewardship(c *call) error {
	p := &params{call: c}
	job := c.job(p.destination(), p.reference(), c.workOptions()...)
	job.Level = header(p, "Swarm-Redundancy-Level", optional(propolis.ParseLevel), job.Level)
	if p.err != nil {
		return p.err
	}
	h, err := job.Repair(c.ctx, "")
	if err := cmp.Or(err, unreadable(h)); err != nil {
		return err
	}
	return c.acknowledge(http.StatusOK)
}

// A report is the answer of the routes that check and repair.
type report struct {
	upkeep.Health
	Map []cell `json:"map,omitempty"`
}

func getCheck(c *call) error {
	p := &params{call: c}
	job := c.job(c.store, p.reference(), append(c.workOptions(), propolis.WithQuick(query(p, "quick", parseBool, false)))...)
	var groups groupMap
	if query(p, "map", parseBool, false) {
		job.Groups = groups.add
	}
	return p.follow(job, func(job upkeep.Job) (report, error) {
		h, err := job.Check(c.ctx)
		return report{h, groups.sorted()}, err
	})
}

func postRepair(c *call) error {
	p := &params{call: c}
	job := c.job(p.destination(), p.reference(), append(c.workOptions(), propolis.WithDryRun(query(p, "dry_run", parseBool, false)))...)
	return p.follow(job, func(job upkeep.Job) (report, error) {
		h, err := job.Repair(c.ctx, "")
		return report{Health: h}, err
	})
}

// An event is one line of a streamed answer. The last has Result or Error.
type event struct {
	Done   int64   `json:"done,omitempty"`
	Total  int64   `json:"total,omitempty"`
	Result *report `json:"result,omitempty"`
	Error  *notice `json:"error,omitempty"`
}

const streamType = "application/x-ndjson"

// follow runs a job and answers with its report, after its progress if the client
// accepts a stream.
func (p *params) follow(job upkeep.Job, run func(upkeep.Job) (report, error)) error {
	if job.Level = query(p, "level", optional(propolis.ParseLevel), job.Level); p.err != nil {
		return p.err
	}
	if !strings.Contains(p.request.Header.Get("Accept"), streamType) {
		result, err := run(job)
		if err != nil {
			return err
		}
		return p.reply(http.StatusOK, result)
	}

	p.Header().Set("Content-Type", streamType)
	lines, last := json.NewEncoder(p.call), time.Now()
	job.Progress = func(done, total int64) {
		if time.Since(last) > 100*time.Millisecond && lines.Encode(event{Done: done, Total: total}) == nil {
			last = time.Now()
			_ = p.control.Flush() // a client that has gone ends the context
		}
	}
	result, err := run(job)
	if err != nil {
		return lines.Encode(event{Error: new(p.explain(err))})
	}
	return lines.Encode(event{Result: &result})
}
