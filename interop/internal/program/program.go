// Package program builds and runs the real propolis command, apart from the
// user's own stores, catalogue and settings.
package program

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A Program is a built command and the folder that it takes for its home.
type Program struct{ Path, Home string }

// Build compiles the command into dir, and gives it a home there. The working
// directory must be within the interop module.
func Build(ctx context.Context, dir string) (Program, error) {
	// The product's own module, so that it has the dependencies that users get.
	root, err := Output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/propolis-store/propolis"))
	if err != nil {
		return Program{}, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return Program{}, err
	}
	_, err = Output(exec.CommandContext(ctx, "go", "build", "-C", root, "-o", dir, "./cmd/propolis"))
	return Program{filepath.Join(dir, "propolis"), filepath.Join(dir, "home")}, err
}

// At returns the same program with another home.
func (p Program) At(home string) Program { return Program{p.Path, home} }

// Store returns the folder of the program's default store.
func (p Program) Store() string { return filepath.Join(p.Home, "propolis", "store") }

// Environ returns the environment in which the program keeps to its home.
func (p Program) Environ() []string {
	env := slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "PROPOLIS_") })
	return append(env, "XDG_DATA_HOME="+p.Home, "XDG_CONFIG_HOME="+p.Home, "XDG_CACHE_HOME="+p.Home)
}

// Command returns the program with args, not yet started.
func (p Program) Command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, p.Path, args...)
	cmd.Env = p.Environ()
	return cmd
}

// Output runs cmd and returns its trimmed output. An error quotes its stderr.
func Output(cmd *exec.Cmd) (string, error) {
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	wait, err := Start(cmd)
	if err == nil {
		err = wait()
	}
	return strings.TrimSpace(stdout.String()), err
}

// Start starts cmd. The error of wait quotes its stderr.
func Start(cmd *exec.Cmd) (wait func() error, err error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return func() error {
		if err := cmd.Wait(); err != nil {
			return fmt.Errorf("%s: %w: %s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
		}
		return nil
	}, nil
}
