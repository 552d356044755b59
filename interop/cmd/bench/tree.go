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
	"os/exec"
	"path"
	"path/filepath"
	"strings"

	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/pack"
)

func treeJob(ctx context.Context, b *bench) ([]table, error) {
	const copies = 10
	goroot, err := program.Output(exec.CommandContext(ctx, "go", "env", "GOROOT"))
	if err != nil {
		return nil, err
	}
	source := os.DirFS(filepath.Join(goroot, pick(b, "src", "src/container")))
	inventory, err := manifest.Survey(source)
	if err != nil {
		return nil, err
	}
	archive, err := beenode.Tar(source)
	if err != nil {
		return nil, err
	}

	var theirs, ours string
	inBee := timed(func() (err error) {
		node := beenode.New()
		defer node.Close()
		header := http.Header{"Content-Type": {"application/x-tar"}, "Swarm-Collection": {"true"}, "Swarm-Redundancy-Level": {"1"}}
		theirs, err = node.Upload(ctx, "/bzz", header, bytes.NewReader(archive))
		return err
	})
	inMemory := timed(func() (err error) {
		ours, err = putArchive(ctx, memory.New(), archive, 1)
		return err
	})
	inPacks := func(copies int) trial {
		return after(removing(b.path("store")), timed(func() error {
			st, err := pack.Open(b.path("store"))
			if err != nil {
				return err
			}
			_, err = putArchive(ctx, st, archive, copies)
			return errors.Join(err, st.Close())
		}))
	}
	rounds := b.rounds(3)
	times, err := medians(ctx, rounds, inBee, inMemory, inPacks(1))
	if err != nil {
		return nil, err
	}
	if ours != theirs {
		return nil, fmt.Errorf("the references differ: %s and Bee's %s", ours, theirs)
	}
	many, err := medians(ctx, b.rounds(1), inPacks(copies))
	if err != nil {
		return nil, err
	}

	t := table{
		title: "Many small files",
		note: fmt.Sprintf("Go's source tree, %d files and %s, at medium, from one tar in memory; median of %d, and of %d for the copies. "+
			"Bee takes it over loopback and signs a postage stamp for each chunk, as it must; Propolis runs as a library. "+
			"The references agree. Each further copy has other paths and contents.",
			len(inventory.Files), formatSize(inventory.Size), rounds, b.rounds(1)),
	}
	t.add("job", "time", "ratio")
	t.add("Bee's POST /bzz, into memory", formatTime(times[0]), "")
	t.add("Propolis, into memory", formatTime(times[1]), formatRatio(times[0], times[1])+" as fast as Bee")
	t.add("Propolis, into the pack store", formatTime(times[2]), formatRatio(times[0], times[2])+" as fast as Bee")
	t.add(fmt.Sprintf("the same, %d copies", copies), formatTime(many[0]), formatRatio(many[0], times[2])+" as long as one")
	return []table{t}, nil
}

// putArchive stores the files of a tar as one directory. Every copy but the
// first goes in a folder of its own, whose name also starts each of its files.
func putArchive(ctx context.Context, st store.Store, archive []byte, copies int) (string, error) {
	w := manifest.NewWriter(ctx, st)
	defer w.Close()
	for n, folder := 0, ""; n < copies; n, folder = n+1, fmt.Sprintf("copy%d/", n+1) {
		for files := tar.NewReader(bytes.NewReader(archive)); ; {
			file, err := files.Next()
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil {
				return "", err
			}
			// The host's types, which Bee uses, so that the references agree.
			header := manifest.Header{Path: folder + file.Name, ContentType: mime.TypeByExtension(path.Ext(file.Name))}
			if err := w.Add(header, io.MultiReader(strings.NewReader(folder), files)); err != nil {
				return "", err
			}
		}
	}
	ref, err := w.Commit()
	return ref.String(), err
}
