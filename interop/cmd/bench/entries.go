package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store/pack"
)

func entriesJob(ctx context.Context, b *bench) ([]table, error) {
	counts, rounds := pick(b, []int{1000, 10_000}, []int{2, 20}), b.rounds(3)
	verbs := []string{"ls", "check", "repair"}
	var trials []trial
	for _, count := range counts {
		p, err := b.program(ctx, fmt.Sprint("entries", count))
		if err != nil {
			return nil, err
		}
		if err := addEntries(ctx, p, count); err != nil {
			return nil, err
		}
		for _, verb := range verbs {
			trials = append(trials, timed(func() error {
				out, err := program.Output(p.Command(ctx, verb, "--json"))
				if n := strings.Count(out, `"name":"entry `); err == nil && n != count {
					err = fmt.Errorf("%s covered %d of %d entries", verb, n, count)
				}
				return err
			}))
		}
	}
	times, err := medians(ctx, rounds, trials...)
	if err != nil {
		return nil, err
	}

	t := table{
		title: "Many entries",
		note: fmt.Sprintf("The real command on a healthy store, from start to exit; median of %d. Each entry is a file of a few bytes, "+
			"with a record in the store and a line in the catalogue. They were written in one go, and so share their packs.", rounds),
	}
	t.add("command", fmt.Sprint(counts[0], " entries"), fmt.Sprint(counts[1], " entries"), "ratio")
	for i, verb := range verbs {
		few, many := times[i], times[len(verbs)+i]
		t.add("`"+verb+"`", formatTime(few), formatTime(many), formatRatio(many, few))
	}
	return []table{t}, nil
}

// addEntries stores count small files and lists them as the first release did. One
// repair then gives them all their records.
func addEntries(ctx context.Context, p program.Program, count int) (err error) {
	st, err := pack.Open(p.Store())
	if err != nil {
		return err
	}
	var catalogue bytes.Buffer
	for i := 0; i < count && err == nil; i++ {
		name := fmt.Sprint("entry ", i)
		line := struct {
			Version int `json:"version"`
			repo.Entry
		}{1, repo.Entry{Name: name, Size: int64(len(name)), Time: time.Now(), Level: propolis.Medium, Stores: []string{p.Store()}}}
		line.Reference, err = propolis.Put(ctx, st, strings.NewReader(name), propolis.WithFlush(false))
		err = errors.Join(err, json.NewEncoder(&catalogue).Encode(line))
	}
	if err := errors.Join(err, st.Flush(ctx), st.Close()); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(filepath.Dir(p.Store()), "catalogue.jsonl"), catalogue.Bytes(), 0o600); err != nil {
		return err
	}
	_, err = program.Output(p.Command(ctx, "repair", "--quiet"))
	return err
}
