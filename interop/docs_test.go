package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/interop/internal/program"
)

// need skips the test on a machine without the tools.
func need(t *testing.T, tools ...string) {
	t.Helper()
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
}

func TestTheCommandsOfTheSwarmPageRunAgainstBee(t *testing.T) {
	t.Parallel()
	need(t, "sh", "curl")
	page, err := os.ReadFile("../docs/swarm.md")
	if err != nil {
		t.Fatal(err)
	}
	p, err := program.Build(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	node := beenode.Start(t)
	var script strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		script.WriteString(strings.ReplaceAll(block[1], "http://localhost:1633", node.URL))
	}

	shell := exec.CommandContext(t.Context(), "sh", "-euc", script.String())
	shell.Dir = t.TempDir()
	// The depth that the plan names, so that the second upload finds full buckets.
	shell.Env = append(p.Environ(), "BATCH="+node.BuyBatch(17, true),
		"PATH="+filepath.Dir(p.Path)+string(os.PathListSeparator)+os.Getenv("PATH"))
	out, err := program.Output(shell)
	if err != nil || strings.Count(out, "<h1>Hello</h1>") != 2 || strings.Count(out, "healthy") != 2 {
		t.Errorf("%v\n%s", err, out)
	}
}
