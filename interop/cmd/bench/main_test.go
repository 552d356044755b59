package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestMain(m *testing.M) {
	if os.Getenv(workerVariable) != "" {
		os.Exit(workerMain())
	}
	os.Exit(m.Run())
}

func TestEveryJobPrintsATableAndCleansUp(t *testing.T) {
	dir := t.TempDir()
	var out strings.Builder
	if err := run(t.Context(), []string{"-quick", "-dir", dir}, &out, t.Output()); err != nil {
		t.Fatal(err)
	}
	if text := out.String(); strings.Count(text, "\n### ") < len(jobs) || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
		t.Errorf("a table or a figure is missing:\n%s", text)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestResultsReplaceOnlyTheirOwnPlaces(t *testing.T) {
	const others = "<!-- end -->\nProse.\n<!-- bench: disk -->\nkept\n<!-- end -->\n"
	path := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(path, []byte("<!-- bench: machine -->\n<!-- end -->\n<!-- bench: cores -->\nstale\n"+others), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := run(t.Context(), []string{"-quick", "-page", path, "cores", "load"}, io.Discard, io.Discard); err == nil {
		t.Error("a job with no place was run")
	}
	if err := run(t.Context(), []string{"-quick", "-page", path, "cores"}, io.Discard, io.Discard); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(path)
	if text := string(data); !strings.Contains(text, "| the permutation alone") || strings.Contains(text, "stale") || !strings.HasSuffix(text, others) {
		t.Errorf("the page is now:\n%s", text)
	}
}

func TestTheDocsHaveAPlaceForEveryJob(t *testing.T) {
	if err := page("../../../docs/performance.md").admit(jobs); err != nil {
		t.Error(err)
	}
}

func TestAFailedJobCostsOnlyItsOwnFigures(t *testing.T) {
	defer func(all []job) { jobs = all }(jobs)
	jobs = []job{
		{name: "panics", run: func(context.Context, *bench) ([]table, error) { panic("out of range") }},
		{name: "hangs", run: func(ctx context.Context, _ *bench) ([]table, error) { <-ctx.Done(); return nil, ctx.Err() }},
		{name: "works", run: func(context.Context, *bench) ([]table, error) { return []table{{rows: [][]string{{"fresh"}}}}, nil }},
	}
	var places string
	for _, place := range []string{machinePlace, "panics", "hangs", "works"} {
		places += "<!-- bench: " + place + " -->\nstale\n<!-- end -->\n"
	}
	path := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(path, []byte(places), 0o600); err != nil {
		t.Fatal(err)
	}
	err := run(t.Context(), []string{"-limit", "10ms", "-page", path}, io.Discard, io.Discard)
	if err == nil || !strings.HasSuffix(err.Error(), ": panics hangs") {
		t.Errorf("got %v", err)
	}
	data, _ := os.ReadFile(path)
	if text := string(data); !strings.Contains(text, "fresh") || strings.Contains(text, "stale") {
		t.Errorf("the page is now:\n%s", text)
	}
}

func TestAnUnknownJobIsRefused(t *testing.T) {
	if err := run(t.Context(), []string{"memory", "nonesuch"}, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), "nonesuch") {
		t.Errorf("got %v", err)
	}
}

func TestTrialsTakeTurnsAndGiveMedians(t *testing.T) {
	script := []time.Duration{9, 20, 1, 40, 3, 90, 5, 10}
	next := func() (elapsed time.Duration, _ error) {
		elapsed, script = script[0], script[1:]
		return elapsed, nil
	}
	if got, err := medians(t.Context(), 4, next, next); err != nil || got[0] != 4 || got[1] != 30 {
		t.Errorf("got %d, %v; want 4 and 30", got, err)
	}
}
