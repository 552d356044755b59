package network

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/interop/internal/cluster"
	"github.com/propolis-store/propolis/interop/internal/program"
)

const day = 24 * time.Hour

var built program.Program

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "propolis-network-")
	if err == nil {
		defer os.RemoveAll(dir)
		built, err = program.Build(context.Background(), dir)
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

func start(t *testing.T, opts cluster.Options) *cluster.Cluster {
	network, err := cluster.Start(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	return network
}

// A user has a home of their own, and a new light node with a postage batch.
type user struct {
	t       *testing.T
	command program.Program
	node    *cluster.Node
	batch   string
}

func newUser(t *testing.T, network *cluster.Cluster) *user {
	t.Helper()
	node, err := network.AddLight(t.Context())
	return userOf(t, node, err)
}

func userOf(t *testing.T, node *cluster.Node, err error) *user {
	t.Helper()
	must(t, err)
	t.Cleanup(func() { must(t, node.Stop(context.WithoutCancel(t.Context()))) })
	batch, err := node.BuyBatch(100 * day)
	must(t, err)
	return &user{t, built.At(t.TempDir()), node, batch}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run runs the command on the user's node, unless args name another store. It must
// exit with the code.
func (u *user) run(code int, args ...string) (stdout, stderr string) {
	u.t.Helper()
	cmd := u.command.Command(u.t.Context(), args...)
	cmd.Env = append(cmd.Env, "PROPOLIS_STORE="+u.store())
	var out, log strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &log
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != code {
		u.t.Fatalf("propolis %q: %v, want exit code %d\n%.2000s\n%s", args, err, code, &out, &log)
	}
	return out.String(), log.String()
}

func (u *user) store() string { return "bee:" + u.node.URL }

// put runs the command of that name, and returns the reference.
func (u *user) put(args ...string) string {
	u.t.Helper()
	out, _ := u.run(0, append([]string{"put", "--batch", u.batch}, args...)...)
	return strings.TrimSpace(out)
}

// gets expects the command to read want at target.
func (u *user) gets(target string, want []byte) (stderr string) {
	u.t.Helper()
	got, stderr := u.run(0, "get", target)
	if got != string(want) {
		u.t.Errorf("we read %d bytes that are not the %d stored", len(got), len(want))
	}
	return stderr
}

// A health is the part of a report that the tests look at.
type health struct {
	Status                       string
	Chunks, Missing, Unreachable int
	Written                      int
	Feed                         *struct{ Index int }
}

// report runs check or repair on one reference.
func (u *user) report(code int, args ...string) health {
	u.t.Helper()
	out, _ := u.run(code, append(args, "--json")...)
	var report struct{ Files []health }
	if err := json.Unmarshal([]byte(out), &report); err != nil || len(report.Files) != 1 {
		u.t.Fatalf("the report is %s: %v", out, err)
	}
	return report.Files[0]
}

// beePuts has the node upload body, and returns once the network has it. The headers
// are names and values in turn.
func (u *user) beePuts(route string, body []byte, headers ...string) string {
	u.t.Helper()
	header := http.Header{"Swarm-Postage-Batch-Id": {u.batch}, "Swarm-Deferred-Upload": {"false"}}
	for i := 0; i < len(headers); i += 2 {
		header.Set(headers[i], headers[i+1])
	}
	ref, err := u.node.Upload(u.t.Context(), route, header, bytes.NewReader(body))
	must(u.t, err)
	return ref
}

func (u *user) beePutsSite(folder string, encrypt bool) string {
	u.t.Helper()
	archive, err := beenode.Tar(os.DirFS(folder))
	must(u.t, err)
	return u.beePuts("/bzz", archive, "Content-Type", "application/x-tar", "Swarm-Collection", "true",
		"Swarm-Index-Document", "index.html", "Swarm-Encrypt", fmt.Sprint(encrypt))
}

// beeGets expects the node to serve want at route.
func (u *user) beeGets(route string, want []byte) {
	u.t.Helper()
	var got bytes.Buffer
	if _, err := u.node.Download(u.t.Context(), &got, route); err != nil || !bytes.Equal(got.Bytes(), want) {
		u.t.Errorf("Bee read %d bytes that are not the %d stored: %v", got.Len(), len(want), err)
	}
}

// beeReaches expects the node to follow a feed to the update at index. Bee gives each
// lookup one second, so on a busy machine it may stop early at first.
func (u *user) beeReaches(feed string, index int) {
	u.t.Helper()
	eventually(u.t, "Bee reaches the latest update", func() bool {
		header, _ := u.node.Download(u.t.Context(), io.Discard, "/bzz/"+feed+"/")
		return header.Get("Swarm-Feed-Index") == fmt.Sprintf("%016x", index)
	})
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// newFile writes size bytes that depend on the test and the name.
func newFile(t *testing.T, name string, size int) (path string, data []byte) {
	path, data = filepath.Join(t.TempDir(), name), testgen.Stream(t.Name()+name, size)
	must(t, os.WriteFile(path, data, 0o600))
	return path, data
}

// newSite writes a folder whose page has the text, and returns its other file too.
func newSite(t *testing.T, text string) (folder string, picture []byte) {
	path, picture := newFile(t, "picture.png", 10_000)
	folder = filepath.Dir(path)
	must(t, os.WriteFile(filepath.Join(folder, "index.html"), []byte(text), 0o600))
	return folder, picture
}
