package interop

import (
	"bytes"
	"errors"
	"maps"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/storetest"
)

func TestABeeStoreOnBeesHandlersKeepsTheContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		_, st := startNode(t)
		return st
	})
}

func TestABeeStoreLearnsTheNodesOverlay(t *testing.T) {
	_, st := startNode(t)
	if got, ok := st.Overlay(t.Context()); !ok || got != beenode.Overlay {
		t.Errorf("got %s, %v", got, ok)
	}
}

func TestBeeServesAFileThatWePushedEvenWithoutItsRoot(t *testing.T) {
	everyScheme(t, func(t *testing.T, s scheme) {
		node, st := startNode(t)
		for _, size := range []int{100, 130*leaf + 1} {
			data := noise(size)
			ref := wePut(t, st, data, s)
			beeServes(t, node, "/bytes/"+ref.String(), data)
			if s.level != propolis.None {
				node.Chunks.Store.Delete(ref.Address())
				beeServes(t, node, "/bytes/"+ref.String(), data)
			}
		}
	})
}

func TestWeReadAndRepairWhatBeeStored(t *testing.T) {
	for _, level := range []propolis.Level{propolis.Medium, propolis.Paranoid} {
		plainAndEncrypted(t, level, func(t *testing.T, s scheme) {
			ctx, data := t.Context(), noise(130*leaf+1)
			node, st := startNode(t)
			text, err := node.Upload(ctx, "/bytes", s.header(), bytes.NewReader(data))
			ref := parseRef(t, text, err)
			stored := contents(t, node.Chunks.Store)
			if report, err := propolis.Check(ctx, st, ref); err != nil || report.Status != propolis.Healthy || report.Chunks != int64(len(stored)) {
				t.Fatalf("of Bee's %d chunks, a check says %+v, %v", len(stored), report, err)
			}

			lost := losses(t, newRandom(t), st, ref, s)
			node.Chunks.Store.Delete(lost[1:]...)
			if err := node.Chunks.Corrupt(ctx, lost[0]); err != nil {
				t.Fatal(err)
			}
			weRead(t, st, ref, data)
			report, err := propolis.Check(ctx, st, ref)
			if err != nil || report.Status != propolis.Damaged || report.Corrupt != 1 || report.Missing != int64(len(lost)-1) {
				t.Fatalf("with %d chunks damaged, a check says %+v, %v", len(lost), report, err)
			}

			report, err = propolis.Repair(ctx, st, ref)
			if err != nil || report.Status != propolis.Healthy || report.Written != int64(len(lost)) {
				t.Fatalf("with %d chunks damaged, a repair says %+v, %v", len(lost), report, err)
			}
			if !maps.Equal(contents(t, node.Chunks.Store), stored) {
				t.Error("the node's chunks are not those that Bee stored")
			}
		})
	}
}

func TestACopyToSwarmRebuildsWhatTheSourceLacks(t *testing.T) {
	plainAndEncrypted(t, propolis.Strong, func(t *testing.T, s scheme) {
		node, st := startNode(t)
		data, local := noise(120*leaf), memory.New()
		ref := wePut(t, local, data, s)
		whole := contents(t, local)
		local.Delete(losses(t, newRandom(t), local, ref, s)...)
		if _, err := propolis.Copy(t.Context(), st, local, ref); err != nil {
			t.Fatal(err)
		}
		if !maps.Equal(contents(t, node.Chunks.Store), whole) {
			t.Error("the node's chunks are not those of the put")
		}
		beeServes(t, node, "/bytes/"+ref.String(), data)
	})
}

func TestReadingNeedsNoBatchAndWritingSaysSo(t *testing.T) {
	node, data, s := beenode.Start(t), noise(3*leaf), scheme{level: propolis.Medium}
	st := openBee(t, node.URL, bee.Options{})
	weRead(t, st, beePuts(t, node.Chunks.Store, data, s), data)
	if _, err := propolis.Put(t.Context(), st, bytes.NewReader(data)); !errors.Is(err, bee.ErrNoBatch) {
		t.Errorf("a put ended with %v", err)
	}
}
