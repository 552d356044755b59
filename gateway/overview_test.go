package gateway

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
)

// states returns each entry's name and last result, as in "a:healthy b:-".
func (r *rig) states() string {
	r.t.Helper()
	var states []string
	for _, e := range decode[overview](r.t, r.expect(200, "GET /propolis/v1/overview", nil)).Entries {
		state := "-"
		if e.LastCheck != nil {
			state = e.LastCheck.Status.String()
		}
		states = append(states, e.Name+":"+state)
	}
	return strings.Join(states, " ")
}

func TestTheOverviewKeepsWhatIsTrueOfEachEntry(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("overview", 100_000)
	r.expect(404, "GET /propolis/v1/check", nil)
	a := r.upload("/bytes?name=a", data, "Swarm-Pin: true").String()
	b := r.upload("/bytes?name=b", []byte("b"), "Swarm-Pin: true").String()
	r.chunks.Corrupt(t, leaves(data, 1, 1)...)
	for _, step := range [][2]string{
		{"GET /propolis/v1/check/" + a + "?quick=true", "a:- b:-"},     // which misses corruption
		{"GET /propolis/v1/check/" + b + "?level=paranoid", "a:- b:-"}, // which b was never promised
		{"GET /propolis/v1/check", "a:damaged b:healthy"},
		{"GET /propolis/v1/check?quick=true", "a:damaged b:healthy"},
		{"POST /propolis/v1/repair?dry_run=true", "a:damaged b:healthy"},
		{"POST /propolis/v1/repair", "a:healthy b:healthy"},
	} {
		if r.expect(200, step[0], nil); r.states() != step[1] {
			t.Errorf("after %s: %s, want %s", step[0], r.states(), step[1])
		}
	}
}

// A hook is a log that calls a function for each record.
type hook func()

func (h hook) Write(p []byte) (int, error) {
	h()
	return len(p), nil
}

func TestScrubsThatAreCutShortGetRoundToEveryEntry(t *testing.T) {
	var stop func()
	r := newRig(t, Options{Logger: slog.New(slog.NewTextHandler(hook(func() { stop() }), &slog.HandlerOptions{Level: slog.LevelWarn}))})
	for _, name := range []string{"a", "b", "c"} {
		r.upload("/bytes?name="+name, []byte(name), "Swarm-Pin: true")
	}
	r.chunks.Delete(r.chunks.Addresses()...) // so that the log tells of each entry
	for _, want := range []string{"a:lost b:- c:-", "a:lost b:lost c:-", "a:lost b:lost c:lost"} {
		var ctx context.Context
		ctx, stop = context.WithCancel(t.Context())
		if _, err := r.Scrub(ctx); err == nil || r.states() != want {
			t.Errorf("%s (%v), want %s", r.states(), err, want)
		}
		stop()
	}
}

func TestForgettingTakesOneNameAndCanBeUndone(t *testing.T) {
	r := newRig(t, Options{})
	r.upload("/bytes?name=a", []byte("same"), "Swarm-Pin: true")
	forget := fmt.Sprint("POST /propolis/v1/forget/", r.upload("/bytes?name=b", []byte("same"), "Swarm-Pin: true"))
	for _, step := range []struct {
		query  string
		status int
		left   string
	}{
		{"?name=c", 404, "a:- b:-"}, {"?name=", 404, "a:- b:-"}, {"?undo=perhaps", 400, "a:- b:-"},
		{"?name=a", 200, "b:-"}, {"?name=a&undo=true", 200, "a:- b:-"}, {"", 200, ""},
	} {
		if r.expect(step.status, forget+step.query, nil); r.states() != step.left {
			t.Errorf("after %q: %s, want %s", step.query, r.states(), step.left)
		}
	}
}

func TestASearchListsASharedFileOnceAndIsBounded(t *testing.T) {
	r, pinned := newRig(t, Options{}), append([]string{"Swarm-Pin: true"}, asTar...)
	old := r.upload("/bzz?name=site", tarOf(t, "a/x.pdf", "gone.pdf"), pinned...)
	paths := []string{"a/x.pdf"}
	for i := range maxFound + 1 {
		paths = append(paths, fmt.Sprint(i, ".txt"))
	}
	newest := r.upload("/bzz?name=site", tarOf(t, paths...), pinned...)
	find := func(query string) searchResult {
		return decode[searchResult](t, r.expect(200, "GET /propolis/v1/find?"+query, nil))
	}
	if f := find("pattern=*.pdf").Files; len(f) != 2 || f[0].Reference != newest || f[1].Reference != old || f[1].Path != "gone.pdf" {
		t.Errorf("%+v", f)
	}
	if got := find("pattern=*.txt"); len(got.Files) != maxFound || got.Total != maxFound+1 {
		t.Errorf("%d of %d", len(got.Files), got.Total)
	}
	if got := find("pattern=gone*&in=" + newest.String()); got.Total != 0 {
		t.Errorf("%+v", got)
	}
	if got := find("pattern=x.pdf&in=" + newest.String()); got.Total != 1 {
		t.Errorf("a plain name is not found at any depth: %+v", got)
	}
	for _, query := range []string{"", "pattern=a%0Ab", "pattern=a&in=12"} {
		r.expect(400, "GET /propolis/v1/find?"+query, nil)
	}
	r.chunks.Delete(r.chunks.Addresses()...)
	if got := find("pattern=*.pdf"); len(got.Unsearched) != 2 {
		t.Errorf("a search that could read nothing: %+v", got)
	}
}

func TestTheMetricsHaveTheVerdictOfAScrub(t *testing.T) {
	r := newRig(t, Options{})
	expect := func(want, other string) {
		t.Helper()
		if _, err := r.Scrub(t.Context()); err != nil {
			t.Fatal(err)
		}
		metrics := string(r.expect(200, "GET /metrics", nil).body)
		for status, value := range map[string]int{want: 1, other: 0} {
			if line := fmt.Sprintf("propolis_scrub_status{status=%q} %d", status, value); !strings.Contains(metrics, line) {
				t.Errorf("the metrics lack %s", line)
			}
		}
	}
	expect("unknown", "healthy") // though no reference is
	r.upload("/bytes?name=a", []byte("a"), "Swarm-Pin: true")
	expect("healthy", "unknown")
}

func TestASearchSaysWhenItCannotListEveryEntry(t *testing.T) {
	st := t.TempDir()
	open := func() *repo.Repo {
		r, err := repo.Open(t.Context(), []string{st}, repo.Options{Home: repo.Home{Keys: t.TempDir()}})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { r.Close() })
		return r
	}
	rigFor(t, open()).upload("/bytes?name=a.pdf", []byte("a"), "Swarm-Pin: true", "Swarm-Encrypt: true")
	keyless := rigFor(t, open())
	if got := decode[searchResult](t, keyless.expect(200, "GET /propolis/v1/find?pattern=*.pdf", nil)); got.Total != 0 || len(got.Gaps) != 1 {
		t.Errorf("%+v", got)
	}
}

func rigFor(t *testing.T, stores *repo.Repo) *rig {
	t.Helper()
	g, err := ForRepo(stores, Options{})
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{Gateway: g, t: t, server: httptest.NewServer(g)}
	t.Cleanup(r.server.Close)
	return r
}
