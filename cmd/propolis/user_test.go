package main

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A user runs the real command, in a directory and a home of their own.
type user struct {
	t   *testing.T
	dir string
	env []string
}

func newUser(t *testing.T) *user {
	dir := t.TempDir()
	return &user{t, dir, append(os.Environ(), homeIn(dir)...)}
}

func (u *user) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir, cmd.Env = u.dir, u.env
	return cmd
}

type outcome struct {
	stdout, stderr string
	code           int // -1 if it was killed
}

// try runs a program until it ends or ctx kills it.
func (u *user) try(ctx context.Context, stdin []byte, name string, args ...string) outcome {
	var stdout, stderr strings.Builder
	cmd := u.command(ctx, name, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil && ctx.Err() == nil {
		u.t.Errorf("%s: %v", name, err)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// run runs propolis, which must succeed, and returns its stdout.
func (u *user) run(stdin []byte, args ...string) string {
	u.t.Helper()
	o := u.try(u.t.Context(), stdin, "propolis", args...)
	if o.code != 0 {
		u.t.Errorf("propolis %q: exit code %d\n%.2000s%s", args, o.code, o.stdout, o.stderr)
	}
	return o.stdout
}

func (u *user) expectFile(ref string, want []byte) {
	u.t.Helper()
	if got := u.run(nil, "get", ref); got != string(want) {
		u.t.Errorf("%s has %d bytes that are not the %d put", ref, len(got), len(want))
	}
}

func (u *user) path(name string) string { return filepath.Join(u.dir, name) }

func content(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = io.ReadFull(rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}), data)
	return data
}
