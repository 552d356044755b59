package network

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/cluster"
	"github.com/propolis-store/propolis/store/memory"
)

// The subtests share a network, so the one that stops nodes comes last.
func TestOnSixteenNodes(t *testing.T) {
	t.Parallel()
	network := start(t, cluster.Options{})
	for _, test := range []struct {
		name string
		run  func(*testing.T, *cluster.Cluster)
	}{
		{"each reads the other's files and sites", exchange},
		{"we follow Bee's feed", weFollowBeesFeed},
		{"Bee follows our copy of a feed", beeFollowsOurCopy},
		{"a renewal outlasts the old batch", renewal},
		{"a node with no peers proves nothing", isolation},
		{"a silent node is read around", silence},
		{"a node can stop during a download", stopDuringDownload},
		{"whole neighbourhoods can be lost", lostNeighbourhoods},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, network) })
	}
}

func exchange(t *testing.T, network *cluster.Cluster) {
	writer, reader := newUser(t, network), newUser(t, network)
	for _, encrypt := range []bool{false, true} {
		flag := fmt.Sprint("--encrypt=", encrypt)
		path, ours := newFile(t, flag, 100_000)
		reader.beeGets("/bytes/"+writer.put(flag, path), ours)
		folder, picture := newSite(t, "ours")
		site := writer.put(flag, "--index-document", "index.html", folder)
		reader.beeGets("/bzz/"+site+"/", []byte("ours"))
		reader.beeGets("/bzz/"+site+"/picture.png", picture)

		_, theirs := newFile(t, "theirs"+flag, 100_000)
		file := writer.beePuts("/bytes", theirs, "Swarm-Encrypt", fmt.Sprint(encrypt), "Swarm-Redundancy-Level", "2")
		reader.gets(file, theirs)
		folder, _ = newSite(t, "theirs")
		site = writer.beePutsSite(folder, encrypt)
		reader.gets(reader.node.URL+"/bzz/"+site+"/index.html", []byte("theirs"))
		reader.gets(site+"/picture.png", picture)
		reader.run(0, "check", file, site)
	}
}

// chunksOf returns the addresses of every chunk of data, stored at a level.
func chunksOf(t *testing.T, data []byte, level propolis.Level) (root chunk.Address, all []chunk.Address) {
	st := memory.New()
	ref, err := propolis.Put(t.Context(), st, bytes.NewReader(data), propolis.WithLevel(level))
	must(t, err)
	return ref.Address(), st.Addresses()
}

func renewal(t *testing.T, network *cluster.Cluster) {
	u := newUser(t, network)
	old, err := u.node.BuyBatch(3 * day)
	must(t, err)
	path, data := newFile(t, "kept", 50_000)
	ref := u.put("--batch", old, path)
	path, control := newFile(t, "left to expire", 200_000)
	u.put("--batch", old, path)
	if out, log := u.run(0, "check", "--batch", old, ref); !strings.Contains(out, "runs out") || !strings.Contains(log, "--renew") {
		t.Errorf("with three days left, check says\n%s%s", out, log)
	}

	_, all := chunksOf(t, data, propolis.Medium)
	if h := u.report(0, "repair", "--renew", "--batch", u.batch, ref); h.Written != len(all) {
		t.Errorf("renewed %d chunks of %d", h.Written, len(all))
	}
	must(t, network.Expire(old))
	_, expiring := chunksOf(t, control, propolis.Medium)
	eventually(t, "the old batch's chunks are evicted", func() bool {
		return !slices.ContainsFunc(expiring, func(addr chunk.Address) bool {
			held, err := network.Full(cluster.Neighbourhood(addr)).Holds(t.Context(), addr)
			return held || err != nil
		})
	})
	if out, log := newUser(t, network).run(0, "check", "--batch", u.batch, ref); !strings.Contains(out, "runs out") || log != "" {
		t.Errorf("after the renewal, check says\n%s%s", out, log)
	}
	if _, log := u.run(1, "put", "--batch", old, path); !strings.Contains(log, "expired") {
		t.Errorf("with the expired batch, put says %s", log)
	}
}

func isolation(t *testing.T, network *cluster.Cluster) {
	node, err := network.AddIsolated(t.Context())
	u := userOf(t, node, err)
	path, data := newFile(t, "file", 10_000)
	if _, log := u.run(1, "put", "--batch", u.batch, path); !strings.Contains(log, "no peers") {
		t.Errorf("put says %s", log)
	}
	kept := u.beePuts("/bytes", data)
	u.gets(kept, data)
	if out, log := u.run(1, "check", kept); !strings.Contains(out+log, "no peers") {
		t.Errorf("check says\n%s%s", out, log)
	}

	must(t, node.Stop(t.Context()))
	if out, log := u.run(1, "check", kept); !strings.Contains(out+log, "refused") || strings.Contains(out, "short") {
		t.Errorf("with the node stopped, check says\n%s%s", out, log)
	}
}

func silence(t *testing.T, network *cluster.Cluster) {
	path, data := newFile(t, "file", 200_000)
	ref := newUser(t, network).put("--level", "insane", path)
	root, _ := chunksOf(t, data, propolis.Insane)
	silent := network.Full(cluster.Neighbourhood(root))
	silent.Silence(true)
	defer silent.Silence(false)
	newUser(t, network).gets(ref, data)
}

func lostNeighbourhoods(t *testing.T, network *cluster.Cluster) {
	path, data := newFile(t, "file", 600_000)
	ref := newUser(t, network).put("--level", "insane", path)
	root, all := chunksOf(t, data, propolis.Insane)
	home := cluster.Neighbourhood(root)
	var lost int
	for _, neighbourhood := range []int{home, (home + cluster.Size/2) % cluster.Size} {
		must(t, network.Full(neighbourhood).Stop(t.Context()))
		for _, addr := range all {
			if cluster.Neighbourhood(addr) == neighbourhood {
				lost++
			}
		}
	}

	u := newUser(t, network)
	u.gets(ref, data)
	if h := u.report(3, "check", ref); h.Chunks != len(all) || h.Missing != lost || h.Unreachable != 0 {
		t.Errorf("%d of %d chunks are lost, and check says %+v", lost, len(all), h)
	}
	if h := u.report(0, "repair", "--batch", u.batch, ref); h.Written != lost {
		t.Errorf("%d chunks were lost, and repair says %+v", lost, h)
	}
	fresh := newUser(t, network)
	fresh.report(0, "check", ref)
	fresh.beeGets("/bytes/"+ref, data)
	t.Logf("lost and restored %d of %d chunks", lost, len(all))
}

func TestThroughALightNodeThatMustPayItsWay(t *testing.T) {
	t.Parallel()
	network := start(t, cluster.Options{Accounting: true})
	path, data := newFile(t, "file", 2_000_000)
	ref := userOf(t, network.Full(0), nil).put("--level", "insane", path)

	reader := newUser(t, network)
	reader.gets(ref, data)
	t.Logf("get made %d requests for %d chunks of data", reader.node.Requests(), len(data)/chunk.PayloadSize+1)
	newUser(t, network).report(0, "check", ref)
}
