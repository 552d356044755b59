package main

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/testnode"
	"github.com/propolis-store/propolis/repo"
)

const day = 24 * time.Hour

// A publisher is a user whose store is a Bee node.
type publisher struct {
	*user
	node  *testnode.Node
	batch string
}

func newPublisher(t *testing.T) *publisher {
	t.Parallel()
	node := testnode.Start(t)
	p := &publisher{newUser(t), node, node.BuyBatch(100 * day)}
	p.env = append(p.env, "PROPOLIS_STORE="+node.Name)
	return p
}

// expect runs propolis, which must exit with the code and print each of the phrases.
func (p *publisher) expect(code int, line string, phrases ...string) (output string) {
	p.t.Helper()
	o := p.try(p.t.Context(), nil, "propolis", strings.Fields(line)...)
	if output = o.stdout + o.stderr; o.code != code {
		p.t.Errorf("%s: exit code %d, want %d\n%s", line, o.code, code, output)
	}
	for _, phrase := range phrases {
		if !strings.Contains(output, phrase) {
			p.t.Errorf("%s does not say %q:\n%s", line, phrase, output)
		}
	}
	return output
}

// putSite uploads a folder whose page has the text.
func (p *publisher) putSite(batch, text string) propolis.Reference {
	folder := p.t.TempDir()
	for name, data := range map[string][]byte{"index.html": []byte(text), "a picture": content(1, 10_000)} {
		if err := os.WriteFile(filepath.Join(folder, name), data, 0o600); err != nil {
			p.t.Fatal(err)
		}
	}
	ref, err := propolis.ParseReference(p.run(nil, "put", "--batch", batch, folder))
	if err != nil {
		p.t.Fatal(err)
	}
	return ref
}

func TestEveryCommandFollowsAFeedAndSaysHowFar(t *testing.T) {
	p := newPublisher(t)
	feed := testfeed.Manifest(t, p.node.Chunks, "Sequence").String()
	lines := []string{"check ", "repair --batch " + p.batch + " ", "copy --to backup ", "ls ", "get -o restored "}
	for _, line := range lines {
		p.expect(4, line+feed, "none of its updates")
	}

	first := testfeed.Publish(t, p.node.Chunks, 0, testfeed.Pointer(p.putSite(p.batch, "old")))
	site := p.putSite(p.batch, "new")
	testfeed.Publish(t, p.node.Chunks, 1, testfeed.Pointer(site))
	for _, line := range lines {
		p.expect(0, line+feed, "update 1", site.String())
	}
	p.expect(0, "ls --json "+feed, `"feed"`, site.String())
	p.expect(0, "get --json "+feed+"/index.html", `"feed"`, site.String())

	p.node.Chunks.Delete(first)
	p.expect(3, "check "+feed, "1 earlier update missing", "propolis copy")
	p.expect(0, "prune --store backup")
	p.expect(0, "copy --store backup --to "+p.node.Name+" --batch "+p.batch+" "+feed)
	p.expect(0, "check "+feed)

	p.node.Stop()
	p.expect(0, "check --store backup", "update 1")
	p.expect(0, "get --store backup "+feed+"/index.html", "new")
}

func TestReferencesAreTakenAsPeoplePasteThem(t *testing.T) {
	p := newPublisher(t)
	ref := p.putSite(p.batch, "page").String()
	p.expectFile("https://gateway.example/bzz/"+ref+"/a%20picture?x=1", content(1, 10_000))
	p.expect(0, "check bzz://"+ref+"/")
	p.expect(0, "ls http://gateway.example/bzz/"+ref, "index.html")
	for _, command := range []string{"get ", "ls ", "check "} {
		p.expect(2, command+"swarm.eth/index.html", "ENS names are not supported")
		p.expect(2, command+"https://gateway.example/bzz/"+ref+"/?swarm-act-publisher=02", "access control")
		p.expect(4, command+strings.Repeat("77", 32), "access control")
	}
}

func TestARenewalOutlastsTheBatchThatACheckWarnsOf(t *testing.T) {
	p := newPublisher(t)
	old := p.node.BuyBatch(13 * day)
	ref := p.putSite(old, "page")
	p.expect(0, "check --batch "+old, "runs out on", "about 13 days", "--renew", "but the postage batch runs out within 14 days")
	var report repo.Report
	if err := json.Unmarshal([]byte(p.run(nil, "check", "--json", "--batch", p.batch)), &report); err != nil ||
		report.Batch == nil || report.Batch.Soon || time.Until(report.Batch.Expires).Round(day) != 100*day {
		t.Errorf("with 100 days left the batch is %+v: %v", report.Batch, err)
	}

	p.node.Chunks.Delete(ref.Address())
	p.expect(3, "check", "--batch ID")
	p.expect(3, "check --batch "+old, "--batch "+old)
	p.expect(2, "repair --renew", "--batch")
	p.expect(2, "repair --renew --store local --batch "+p.batch, "Bee node")
	p.expect(3, "repair --renew --dry-run --batch "+p.batch, "would write")
	if n := p.node.Stamped(p.batch); n > 0 {
		t.Errorf("a dry run uploaded %d chunks", n)
	}
	p.expect(0, "repair --renew --batch "+p.batch)
	p.node.Expire(old)
	p.expect(0, "check --batch "+old, "but the postage batch has expired")
	p.expect(1, "repair --renew --batch "+old, "has expired")
}

func TestStewardshipStampsEveryChunkAnew(t *testing.T) {
	p := newPublisher(t)
	old := p.node.BuyBatch(day)
	ref := p.putSite(old, "page")
	url, _ := p.serve()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, url+"/stewardship/"+ref.String(), nil)
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("Swarm-Postage-Batch-Id", p.batch)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if got, want := p.node.Stamped(p.batch), p.node.Stamped(old); response.StatusCode != http.StatusOK || got != want {
		t.Errorf("%s, with %d of %d chunks stamped", response.Status, got, want)
	}
}

func TestANodeThatCannotTellGivesNoVerdict(t *testing.T) {
	p := newPublisher(t)
	ref := p.putSite(p.batch, "page").String()
	p.expect(1, "check --store "+p.node.Name+"/api "+chunk.Address{7}.String(), "unknown", "URL")

	p.node.Isolated.Store(true)
	for _, line := range []string{"check ", "repair --batch " + p.batch + " ", "repair --renew --batch " + p.batch + " "} {
		p.expect(1, line+ref, "no peers")
	}

	p.node.Stop()
	if output := p.expect(1, "check --timeout 300ms "+ref, "refused"); strings.Contains(output, "short") {
		t.Errorf("the report has a margin:\n%s", output)
	}
}
