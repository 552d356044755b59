package gateway

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/planning/forecast"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
)

func TestEveryWayToMend(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("mend", 600_000)
	ref := r.upload("/bzz?name=file", data, "Swarm-Pin: true")
	whole := r.chunks.Contents()
	for name, mend := range map[string]func(){
		"stewardship": func() { r.expect(200, fmt.Sprint("PUT /stewardship/", ref), nil) },
		"repair":      func() { r.expect(200, fmt.Sprint("POST /propolis/v1/repair/", ref), nil) },
		"scrub": func() {
			if status, err := r.Scrub(t.Context()); status != propolis.Healthy {
				t.Errorf("Scrub: %v (%v)", status, err)
			}
		},
	} {
		r.chunks.Delete(append(leaves(data, 1, 2), ref.Address())...)
		r.chunks.Corrupt(t, leaves(data, 4, 1)...)
		h := decode[report](t, r.expect(200, fmt.Sprint("GET /propolis/v1/check/", ref, "?map=true"), nil))
		if h.Status != propolis.Damaged || h.Missing != 3 || h.Affected[0].Path != "file" ||
			!slices.ContainsFunc(h.Map, func(c cell) bool { return strings.HasPrefix(c.Shards, "gmmgcg") }) {
			t.Errorf("%+v", h)
		}
		if resp := r.expect(200, fmt.Sprint("GET /stewardship/", ref), nil); !bytes.Contains(resp.body, []byte("true")) {
			t.Errorf("a file that can be mended: %s", resp.body)
		}
		if mend(); !maps.Equal(r.chunks.Contents(), whole) {
			t.Errorf("%s did not restore the chunks", name)
		}
	}

	r.chunks.Delete(leaves(data, 0, 10)...)
	if resp := r.expect(200, fmt.Sprint("GET /stewardship/", ref), nil); !bytes.Contains(resp.body, []byte("false")) {
		t.Errorf("a lost file: %s", resp.body)
	}
	if resp := r.expect(200, fmt.Sprintf("GET /stewardship/%064d", 7), nil); !bytes.Contains(resp.body, []byte("false")) {
		t.Errorf("a file that was never stored: %s", resp.body)
	}
	r.expect(500, fmt.Sprint("PUT /stewardship/", ref), nil)
	lines := bytes.Fields(r.expect(200, fmt.Sprint("POST /propolis/v1/repair/", ref), nil, "Accept: "+streamType).body)
	if last := decode[event[report]](t, response{body: lines[len(lines)-1]}); last.Result.LostBytes != 10*4096 {
		t.Errorf("%+v", last.Result)
	}
}

func TestPinsAreTheCatalogue(t *testing.T) {
	opts := Options{Catalogue: filepath.Join(t.TempDir(), "catalogue"), StoreNames: []string{"here"}}
	r := newRig(t, opts)
	pinned, loose := r.upload("/bytes", []byte("a"), "Swarm-Pin: true"), r.upload("/bytes", []byte("b"))
	expectPins := func(r *rig, want ...propolis.Reference) {
		t.Helper()
		if got := decode[struct{ References []propolis.Reference }](t, r.expect(200, "GET /pins", nil)).References; !slices.Equal(got, want) {
			t.Errorf("pins %v, want %v", got, want)
		}
	}
	r.expect(404, fmt.Sprint("GET /pins/", loose), nil)
	r.expect(404, "POST /pins/"+strings.Repeat("12", 32), nil)
	r.expect(201, fmt.Sprint("POST /pins/", loose), nil)
	r.expect(200, fmt.Sprint("POST /pins/", loose), nil)
	expectPins(rigOn(t, r.chunks, opts), pinned, loose)
	expectPins(newRig(t, Options{Catalogue: opts.Catalogue, StoreNames: []string{"elsewhere"}}))

	if resp := r.expect(200, fmt.Sprint("DELETE /pins/", pinned), nil); !bytes.Contains(resp.body, []byte("frees no space")) {
		t.Errorf("%s", resp.body)
	}
	r.expect(404, fmt.Sprint("DELETE /pins/", pinned), nil)
	r.expect(200, fmt.Sprint("GET /bytes/", pinned), nil)
	expectPins(r, loose)
}

func TestAMapStaysSmallAndKeepsTheWorst(t *testing.T) {
	const groups = 22_000 // 10 GiB
	var m groupMap
	for i := range groups {
		g := propolis.GroupReport{Range: propolis.Range{Offset: int64(i)}, Height: 1, Shards: []propolis.ShardState("gggg"), Margin: 1 + i%2}
		if i == 12_345 {
			g.Shards = []propolis.ShardState("gmgc")
		}
		m.add(repo.Part{}, g)
	}
	var sum cell
	for _, c := range m.sorted() {
		sum = sum.join(c)
	}
	if len(m.cells) > maxCells || sum.Groups != groups || sum.Missing != 1 || sum.Corrupt != 1 || sum.Offset != 12_345 {
		t.Errorf("%d cells, which sum to %+v", len(m.cells), sum)
	}
}

func TestBrowsingAndPlanning(t *testing.T) {
	r := newRig(t, Options{})
	files := fmt.Sprint("GET /propolis/v1/files/", r.upload("/bzz", tarOf(t, "a/b/c", "a/dd", "e"), asTar...), "/")
	for path, want := range map[string][]listed{"": {{"a", true, 0}, {"e", false, 1}}, "a/?offset=1": {{"dd", false, 4}}} {
		if got := decode[struct{ Entries []listed }](t, r.expect(200, files+path, nil)).Entries; !slices.Equal(got, want) {
			t.Errorf("%q: %v, want %v", path, got, want)
		}
	}
	r.expect(404, files+"b", nil)
	r.expect(404, files+"e", nil)

	if p := decode[forecast.File](t, r.expect(200, "GET /propolis/v1/plan?size=128&loss=0.05&target=1e-6", nil)); p.Plain[4].Chunks != 17 || *p.Advice.Plain != propolis.Strong {
		t.Errorf("%+v", p)
	}
	for _, query := range []string{"", "size=-1", "size=1&loss=NaN", "size=9000000000000000000"} {
		r.expect(400, "GET /propolis/v1/plan?"+query, nil)
	}
}

func TestOpenAPIDescribesEveryRouteAndTheReport(t *testing.T) {
	type schema struct{ Properties map[string]yaml.Node }
	var api struct {
		Paths      map[string]map[string]yaml.Node
		Components struct{ Schemas map[string]schema }
	}
	if err := yaml.Unmarshal(newRig(t, Options{}).expect(200, "GET /propolis/v1/openapi.yaml", nil).body, &api); err != nil {
		t.Fatal(err)
	}
	eachEndpoint(func(pattern, method, _ string, e endpoint) {
		path := strings.NewReplacer("{$}", "", "...", "").Replace(pattern)
		var operation struct{ Security, Responses yaml.Node }
		node := api.Paths[path][strings.ToLower(method)]
		if err := node.Decode(&operation); err != nil || operation.Responses.IsZero() || operation.Security.IsZero() != (e.access == public) {
			t.Errorf("%s %s is not described, or not its access (%v)", method, path, err)
		}
	})

	full := report{Map: []cell{{}}, Health: repo.Health{Name: "a", Feed: new(repo.Feed), DryRun: true, Files: 1, Affected: []repo.Part{{}}, Report: propolis.Report{Lost: []propolis.Range{{}}, Scatter: new(propolis.ScatterReport)}}}
	encoded, _ := json.Marshal(full)
	have := slices.Sorted(maps.Keys(decode[map[string]json.RawMessage](t, response{body: encoded})))
	if described := slices.Sorted(maps.Keys(api.Components.Schemas["Report"].Properties)); !reflect.DeepEqual(have, described) {
		t.Errorf("a report has %v, and its schema %v", have, described)
	}
}
