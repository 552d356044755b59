package gateway

import (
	"cmp"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis"
)

// maxTags is how many tags are remembered. A new one displaces the oldest.
const maxTags = 1024

// A tag counts the chunks of uploads. Clients poll it to learn when those have reached
// the network, which here is as soon as the upload is answered.
type tag struct {
	uid     int64
	started time.Time
	chunks  atomic.Int64
	durable atomic.Int64
	address atomic.Pointer[propolis.Reference]
}

func (t *tag) finish(ref propolis.Reference) {
	t.durable.Store(t.chunks.Load())
	t.address.Store(new(referenceOf(ref.Address())))
}

type tagState struct {
	UID       int64     `json:"uid"`
	Split     int64     `json:"split"`
	Seen      int64     `json:"seen"`
	Stored    int64     `json:"stored"`
	Sent      int64     `json:"sent"`
	Synced    int64     `json:"synced"`
	Address   string    `json:"address"`
	StartedAt time.Time `json:"startedAt"`
}

func (t *tag) state() tagState {
	durable := t.durable.Load()
	s := tagState{UID: t.uid, Split: t.chunks.Load(), Stored: durable, Sent: durable, Synced: durable, StartedAt: t.started}
	if ref := t.address.Load(); ref != nil {
		s.Address = ref.String()
	}
	return s
}

// tags are the gateway's tags, which last as long as it does.
type tags struct {
	mu   sync.Mutex
	last int64
	all  []*tag
}

func (ts *tags) add() *tag {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	ts.last++
	t := &tag{uid: ts.last, started: time.Now()}
	ts.all = append(ts.all[max(0, len(ts.all)+1-maxTags):], t)
	return t
}

func (ts *tags) list() []*tag {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	return slices.Clone(ts.all)
}

func (ts *tags) remove(t *tag) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	ts.all = slices.DeleteFunc(ts.all, func(other *tag) bool { return other == t })
}

// findTag returns the tag with a number, or nil and sets the error.
func (p *params) findTag(uid int64) *tag {
	for _, t := range p.tags.list() {
		if t.uid == uid {
			return t
		}
	}
	p.err = cmp.Or(p.err, refuse(http.StatusNotFound, "there is no tag %d; POST /tags makes one", uid))
	return nil
}

// tag returns the tag that an upload names, if it names one.
func (p *params) tag() *tag {
	if uid := header(p, "Swarm-Tag", parseInt, 0); uid != 0 {
		return p.findTag(uid)
	}
	return nil
}

func (c *call) pathTag() (*tag, error) {
	p := &params{call: c}
	t := p.findTag(element(p, "uid", parseInt))
	return t, p.err
}

func postTag(c *call) error { return c.reply(http.StatusCreated, c.tags.add().state()) }

func listTags(c *call) error {
	p := &params{call: c}
	offset, limit := query(p, "offset", parseInt, 0), query(p, "limit", parseInt, 100)
	if p.err != nil {
		return p.err
	}
	states := []tagState{}
	for i, t := range c.tags.list() {
		if int64(i) >= offset && int64(len(states)) < limit {
			states = append(states, t.state())
		}
	}
	return c.reply(http.StatusOK, struct {
		Tags []tagState `json:"tags"`
	}{states})
}

func getTag(c *call) error {
	t, err := c.pathTag()
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, t.state())
}

// patchTag handles a client's report that an upload is fully split into chunks. The
// tag already knows that.
func patchTag(c *call) error {
	if _, err := c.pathTag(); err != nil {
		return err
	}
	return c.acknowledge(http.StatusOK)
}

func deleteTag(c *call) error {
	t, err := c.pathTag()
	if err != nil {
		return err
	}
	c.tags.remove(t)
	c.WriteHeader(http.StatusNoContent)
	return nil
}
