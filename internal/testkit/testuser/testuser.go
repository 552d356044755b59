//go:build unix

// Package testuser runs a test without root's rights, which would let it read and
// write everything.
package testuser

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
)

// Ordinary reports whether the caller is to go on with a top-level test. If the user
// is root, it runs that test as another user instead, and returns false.
func Ordinary(t *testing.T) bool {
	t.Helper()
	if os.Geteuid() != 0 {
		return true
	}
	const nobody = 65534
	// The other user can reach neither the test's binary nor its temporary folder.
	dir, err := os.MkdirTemp("", "propolis-user-") //nolint:usetesting // See above.
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	if err := os.Chown(dir, nobody, nobody); err != nil {
		t.Skipf("there is no other user to run as: %v", err)
	}
	self, errSelf := os.Executable()
	binary, errRead := os.ReadFile(self)
	copied := filepath.Join(dir, "test")
	syscall.ForkLock.RLock() // a child that held the copy open would keep it from running
	errWrite := os.WriteFile(copied, binary, 0o755)
	syscall.ForkLock.RUnlock()
	if err := errors.Join(errSelf, errRead, errWrite, os.Chmod(copied, 0o755)); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), copied, "-test.v", "-test.run", "^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Dir, cmd.Env = dir, []string{"TMPDIR=" + dir, "HOME=" + dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	out, err := cmd.CombinedOutput()
	if errors.Is(err, os.ErrPermission) {
		t.Skipf("another user cannot run a program in %s", dir)
	} else if err != nil || !bytes.Contains(out, []byte("--- PASS: "+t.Name())) {
		t.Errorf("as an ordinary user: %v\n%s", err, out)
	}
	return false
}
