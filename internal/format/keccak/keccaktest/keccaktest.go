// Package keccaktest runs a test on each Keccak kernel.
package keccaktest

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/format/keccak"
)

// Report logs the kernel in use, in the words that [Rerun] and CI look for.
func Report(t *testing.T) {
	t.Helper()
	t.Log(report(keccak.Kernel()))
}

func report(kernel string) string { return "on kernel " + kernel }

// Rerun runs the named test, which must call [Report], on each kernel that is
// slower than the one in use. A kernel is chosen at start-up, so each takes a
// process.
func Rerun(t *testing.T, test string) {
	t.Helper()
	for _, kernel := range keccak.Kernels()[1:] {
		t.Run(kernel.Name, func(t *testing.T) {
			cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+test+"$", "-test.v", fmt.Sprint("-test.short=", testing.Short()))
			cmd.Env = append(os.Environ(), "GODEBUG="+os.Getenv("GODEBUG")+","+kernel.GODEBUG)
			out, err := cmd.CombinedOutput()
			if err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			if !strings.Contains(string(out), report(kernel.Name)) {
				t.Fatalf("%s did not run on this kernel:\n%s", test, out)
			}
		})
	}
}
