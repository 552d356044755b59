package network

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethersphere/bee/v2/pkg/crypto"
	"github.com/ethersphere/bee/v2/pkg/feeds/sequence"
	"github.com/ethersphere/bee/v2/pkg/soc"
	"github.com/ethersphere/bee/v2/pkg/storage"
	"github.com/ethersphere/bee/v2/pkg/swarm"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/cluster"
)

// newFeed makes a feed with Bee's own code, and returns the reference of its manifest
// and a way to publish the next update.
func (u *user) newFeed() (ref string, publish func(payload []byte)) {
	key, err := crypto.GenerateSecp256k1Key()
	must(u.t, err)
	topic := make([]byte, 32)
	updater, err := sequence.NewUpdater(storage.PutterFunc(func(_ context.Context, c swarm.Chunk) error {
		update, err := soc.FromChunk(c)
		if err == nil {
			u.beePuts(fmt.Sprintf("/soc/%x/%x?sig=%x", update.OwnerAddress(), update.ID(), update.Signature()), update.WrappedChunk().Data())
		}
		return err
	}), crypto.NewDefaultSigner(key), topic)
	must(u.t, err)
	ref = u.beePuts(fmt.Sprintf("/feeds/%x/%x", updater.Feed().Owner[:], topic), nil)
	return ref, func(payload []byte) { must(u.t, updater.Update(u.t.Context(), 0, payload)) }
}

// pointer returns the payload of an update in the older form.
func pointer(t *testing.T, ref string) []byte {
	payload, err := hex.AppendDecode(binary.BigEndian.AppendUint64(nil, 1_700_000_000), []byte(ref))
	must(t, err)
	return payload
}

// rootOf returns the payload of an update that wraps a root of one chunk.
func (u *user) rootOf(ref string) []byte {
	var root strings.Builder
	_, err := u.node.Download(u.t.Context(), &root, "/chunks/"+ref)
	must(u.t, err)
	return []byte(root.String()[chunk.SpanSize:])
}

func weFollowBeesFeed(t *testing.T, network *cluster.Cluster) {
	owner := newUser(t, network)
	feed, publish := owner.newFeed()
	for index, form := range []string{"a reference", "an encrypted reference", "a root"} {
		folder, picture := newSite(t, form)
		site := owner.beePutsSite(folder, form == "an encrypted reference")
		if form == "a root" {
			publish(owner.rootOf(site))
		} else {
			publish(pointer(t, site))
		}

		// A node that has looked for this update in vain would miss it for a minute.
		reader := newUser(t, network)
		if log := reader.gets(feed+"/index.html", []byte(form)); !strings.Contains(log, fmt.Sprint("update ", index)) || !strings.Contains(log, site[:64]) {
			t.Errorf("with %s, get says %s", form, log)
		}
		reader.gets(feed+"/picture.png", picture)
		if h := reader.report(0, "check", feed); h.Feed == nil || h.Feed.Index != index {
			t.Errorf("with %s, check says %+v", form, h)
		}
	}
}

func beeFollowsOurCopy(t *testing.T, network *cluster.Cluster) {
	owner := newUser(t, network)
	feed, publish := owner.newFeed()
	for _, text := range []string{"first", "second", "third"} {
		folder, _ := newSite(t, text)
		publish(pointer(t, owner.beePutsSite(folder, false)))
	}
	keeper, backup := newUser(t, network), filepath.Join(t.TempDir(), "backup")
	keeper.run(0, "copy", "--to", backup, feed)

	// Swarm forgets the feed, and gets it back from the copy.
	must(t, network.Expire(owner.batch))
	manifest, err := chunk.ParseAddress(feed)
	must(t, err)
	eventually(t, "the feed is evicted", func() bool {
		held, err := network.Full(cluster.Neighbourhood(manifest)).Holds(t.Context(), manifest)
		return !held && err == nil
	})
	keeper.run(0, "copy", "--store", backup, "--to", keeper.store(), "--batch", keeper.batch, feed)
	reader := newUser(t, network)
	reader.beeReaches(feed, 2)
	reader.beeGets("/bzz/"+feed+"/", []byte("third"))
}
