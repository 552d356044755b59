package interop

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store/memory"
)

// beeJSProject holds the client script and pins bee-js. That asks for version 34
// of cafe-utility, which not every npm mirror has, so 33.11 stands in.
const beeJSProject = "testdata/beejs"

func installBeeJS(t *testing.T) {
	t.Helper()
	need(t, "node", "npm")
	// npm writes this file last.
	if _, err := os.Stat(filepath.Join(beeJSProject, "node_modules", ".package-lock.json")); err == nil {
		return
	}
	install := exec.CommandContext(t.Context(), "npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	install.Dir = beeJSProject
	if _, err := program.Output(install); err != nil {
		t.Fatal(err)
	}
}

// runBeeJS returns the references of the script's unencrypted uploads, by name.
func runBeeJS(t *testing.T, url, folder string) (references map[string]string) {
	t.Helper()
	client := exec.CommandContext(t.Context(), "node", filepath.Join(beeJSProject, "client.js"))
	client.Env = append(os.Environ(), "BEE_URL="+url, "BATCH="+beenode.Batch, "FOLDER="+folder)
	out, err := program.Output(client)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(out), &references); err != nil || len(references) == 0 {
		t.Fatalf("the script printed %q: %v", out, err)
	}
	return references
}

func TestBeeJSWorksWithOurGatewayAndGetsBeesReferences(t *testing.T) {
	t.Parallel()
	installBeeJS(t)
	folder, node := t.TempDir(), beenode.Start(t)
	ours, theirs := runBeeJS(t, startGateway(t, memory.New()), folder), runBeeJS(t, node.URL, folder)
	for name, want := range theirs {
		if ours[name] != want {
			t.Errorf("%s: our reference is %s, and Bee's %s", name, ours[name], want)
		}
	}
	// bee-js gives replicas to the nodes of such a folder, and none to its files.
	expectHealthy(t, node, theirs["a streamed folder"])
}

func expectHealthy(t *testing.T, node *beenode.Node, reference string) {
	t.Helper()
	r, err := repo.Open(t.Context(), []string{"bee:" + node.URL}, repo.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	ref, err := propolis.ParseReference(reference)
	if err != nil {
		t.Fatal(err)
	}
	if report, err := r.Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref}); err != nil || report.Status != propolis.Healthy {
		t.Errorf("the check gives %+v: %v", report, err)
	}
}
