package main

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"os"
	"path"

	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/pack"
)

func treeJob(ctx context.Context, b *bench) ([]table, error) {
	dir, inventory, err := goSource(ctx, b)
	if err != nil {
		return nil, err
	}
	archive, err := beenode.Tar(os.DirFS(dir))
	if err != nil {
		return nil, err
	}

	var theirs, ours, packed string
	inBee := timed(func() (err error) {
		node := beenode.New()
		defer node.Close()
		header := http.Header{"Content-Type": {"application/x-tar"}, "Swarm-Collection": {"true"}, "Swarm-Redundancy-Level": {"1"}}
		theirs, err = node.Upload(ctx, "/bzz", header, bytes.NewReader(archive))
		return err
	})
	inMemory := timed(func() (err error) {
		ours, err = putArchive(ctx, memory.New(), archive)
		return err
	})
	inPacks := after(removing(b.path("store")), timed(func() error {
		st, err := pack.Open(b.path("store"))
		if err != nil {
			return err
		}
		packed, err = putArchive(ctx, st, archive)
		return errors.Join(err, st.Close())
	}))
	rounds := b.rounds(1)
	times, err := medians(ctx, rounds, inBee, inMemory, inPacks)
	if err != nil {
		return nil, err
	}
	if ours != theirs || packed != theirs {
		return nil, fmt.Errorf("the references differ: %s, %s and Bee's %s", ours, packed, theirs)
	}

	t := table{
		title: "Many small files, beside Bee",
		note: fmt.Sprintf("Go's source tree, %d files and %s, at medium, from one tar in memory; median of %d. "+
			"Bee takes it over loopback and signs a postage stamp for each chunk, as it must; Propolis runs as a library. "+
			"The references agree.", len(inventory.Files), formatSize(inventory.Size), rounds),
	}
	t.add("job", "time", "ratio")
	t.add("Bee's POST /bzz, into memory", formatTime(times[0]), "")
	t.add("Propolis, into memory", formatTime(times[1]), formatRatio(times[0], times[1]))
	t.add("Propolis, into the pack store", formatTime(times[2]), formatRatio(times[0], times[2]))
	return []table{t}, nil
}

// putArchive stores the files of a tar as one directory.
func putArchive(ctx context.Context, st store.Store, archive []byte) (string, error) {
	w := manifest.NewWriter(ctx, st)
	defer w.Close()
	for files := tar.NewReader(bytes.NewReader(archive)); ; {
		file, err := files.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return "", err
		}
		// The host's types, which Bee uses, so that the references agree.
		header := manifest.Header{Path: file.Name, ContentType: mime.TypeByExtension(path.Ext(file.Name))}
		if err := w.Add(header, files); err != nil {
			return "", err
		}
	}
	ref, err := w.Commit()
	return ref.String(), err
}
