package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/program"
)

// A storedFile is a file of noise that the real command keeps in a pack store.
// Its methods return trials, of which that of put must run first.
type storedFile struct {
	program.Program
	path string
	ref  string
	// peaks has the most memory that each subcommand has held.
	peaks map[string]int64
	// user has the processor time, outside the kernel, of each one's last run.
	user map[string]time.Duration
}

func (b *bench) newStoredFile(ctx context.Context, name string, size int64) (*storedFile, error) {
	p, err := b.program(ctx, name+".home")
	if err != nil {
		return nil, err
	}
	f := (&storedFile{path: b.path(name)}).keptBy(p)
	return f, writeSynced(f.path, noise(), size)
}

// keptBy returns the same file for another program, or another home, to store.
func (f *storedFile) keptBy(p program.Program) *storedFile {
	return &storedFile{Program: p, path: f.path, peaks: make(map[string]int64), user: make(map[string]time.Duration)}
}

// put stores the file afresh.
func (f *storedFile) put(ctx context.Context) trial {
	return after(removing(f.Home), timed(func() (err error) {
		f.ref, err = f.output(ctx, "put", f.path)
		return err
	}))
}

// get writes the file to a path or, with no flags, to the null device.
func (f *storedFile) get(ctx context.Context, flags ...string) trial {
	return timed(func() error { return f.run(f.Command(ctx, append([]string{"get", f.ref}, flags...)...)) })
}

func (f *storedFile) hash(ctx context.Context, level propolis.Level) trial {
	return timed(func() error { return f.run(f.Command(ctx, "hash", "--level", level.String(), f.path)) })
}

// check fails unless the file is healthy.
func (f *storedFile) check(ctx context.Context) trial {
	return timed(func() error { return f.run(f.Command(ctx, "check", f.ref)) })
}

// repair scars the packs, and fails unless it mends something and all is well.
func (f *storedFile) repair(ctx context.Context) trial {
	return after(func() error { return scar(filepath.Join(f.Store(), "*.pack")) }, timed(func() error {
		text, err := f.output(ctx, "repair", "--json", f.ref)
		if err != nil {
			return err
		}
		var result struct{ Files []propolis.Report }
		if json.Unmarshal([]byte(text), &result) != nil || len(result.Files) != 1 || result.Files[0].Written == 0 {
			return fmt.Errorf("the repair mended nothing: %s", text)
		}
		return nil
	}))
}

func (f *storedFile) output(ctx context.Context, args ...string) (string, error) {
	var out bytes.Buffer
	cmd := f.Command(ctx, args...)
	cmd.Stdout = &out
	err := f.run(cmd)
	return strings.TrimSpace(out.String()), err
}

// run runs cmd and notes its peak memory. That is sampled, because the figure
// that a child leaves at its exit counts the memory of this process too.
func (f *storedFile) run(cmd *exec.Cmd) error {
	wait, err := program.Start(cmd)
	if err != nil {
		return err
	}
	done := make(chan error)
	go func() { done <- wait() }()
	for verb, tick := cmd.Args[1], time.Tick(10*time.Millisecond); ; {
		f.peaks[verb] = max(f.peaks[verb], peakMemory(cmd.Process.Pid))
		select {
		case err := <-done:
			f.user[verb] = cmd.ProcessState.UserTime()
			return err
		case <-tick:
		}
	}
}
