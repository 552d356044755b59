package beenode_test

import (
	"bytes"
	"io"
	"net/http"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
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
	var got bytes.Buffer
	if _, err := node.Download(ctx, &got, "/bytes/"+ref); err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Fatalf("the handlers served %d bytes, %v", got.Len(), err)
	}
	got.Reset()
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
	if _, err := node.Download(ctx, io.Discard, "/bytes/"+ref); err == nil {
		t.Error("the handlers served a file whose root is withheld")
	}
}

func TestSupportRoutes(t *testing.T) {
	node := beenode.Start(t)
	for _, route := range []string{"/health", "/addresses", "/stamps", "/stamps/" + beenode.Batch, "/stamps/" + beenode.Batch + "/buckets"} {
		if _, err := node.Download(t.Context(), io.Discard, route); err != nil {
			t.Error(err)
		}
	}
}
