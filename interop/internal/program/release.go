package program

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
)

// firstRelease is the commit of the first release.
const firstRelease = "8397e0d"

// ErrNoHistory says that the source is not a checkout that has the first release.
var ErrNoHistory = errors.New("git cannot find the commit of the first release")

// BuildFirstRelease is [Build] for the command as it was first released.
func BuildFirstRelease(ctx context.Context, dir string) (Program, error) {
	root, err := Output(exec.CommandContext(ctx, "git", "rev-parse", "--show-toplevel"))
	if err != nil || exec.CommandContext(ctx, "git", "cat-file", "-e", firstRelease).Run() != nil {
		return Program{}, ErrNoHistory
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return Program{}, err
	}
	source, archive := filepath.Join(dir, "source"), filepath.Join(dir, "source.tar")
	if err := os.MkdirAll(source, 0o777); err != nil {
		return Program{}, err
	}
	for _, step := range [][]string{
		{"git", "-C", root, "archive", "--output", archive, firstRelease},
		{"tar", "-xf", archive, "-C", source},
		// Without its folder's name in it, the build is cached from run to run.
		{"go", "build", "-C", source, "-trimpath", "-o", dir, "./cmd/propolis"},
	} {
		if _, err := Output(exec.CommandContext(ctx, step[0], step[1:]...)); err != nil {
			return Program{}, err
		}
	}
	return Program{filepath.Join(dir, "propolis"), filepath.Join(dir, "home")}, nil
}
