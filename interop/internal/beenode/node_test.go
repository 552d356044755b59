package beenode_test

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testgen"
	"github.com/propolis-store/propolis/interop/internal/beenode"
)

// Tests that withhold chunks prove nothing unless Bee really goes without them.
func TestDamageReachesBee(t *testing.T) {
	ctx, node := t.Context(), beenode.Start(t)
	want := testgen.Stream("harness", 20_000)
	ref, err := node.Upload(ctx, "/bytes", http.Header{"Swarm-Redundancy-Level": {"0"}}, bytes.NewReader(want))
	if err != nil {
		t.Fatal(err)
	}
	if got, _, err := node.Download(ctx, "/bytes/"+ref, nil); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the handlers served %d bytes, %v", len(got), err)
	}
	var got bytes.Buffer
	if err := beenode.Read(ctx, &got, node.Chunks, ref, beenode.Default); err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Fatalf("the library read %d bytes, %v", got.Len(), err)
	}

	root, err := chunk.ParseAddress(ref)
	if err != nil {
		t.Fatal(err)
	}
	if err := node.Chunks.Corrupt(ctx, root); err != nil {
		t.Fatal(err)
	}
	if err := beenode.Read(ctx, &got, node.Chunks, ref, beenode.Default); err == nil {
		t.Error("the library read a file whose root is corrupt")
	}
	node.Chunks.Store.Delete(root)
	if _, _, err := node.Download(ctx, "/bytes/"+ref, nil); err == nil {
		t.Error("the handlers served a file whose root is withheld")
	}
}

func TestSupportRoutes(t *testing.T) {
	node := beenode.Start(t)
	for _, route := range []string{"/health", "/addresses", "/stamps", "/stamps/" + beenode.Batch, "/stamps/" + beenode.Batch + "/buckets"} {
		if _, _, err := node.Download(t.Context(), route, nil); err != nil {
			t.Error(err)
		}
	}
}
