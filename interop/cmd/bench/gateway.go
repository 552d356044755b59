package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"

	"github.com/propolis-store/propolis/gateway"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store/memory"
)

func gatewayJob(ctx context.Context, b *bench) ([]table, error) {
	size, rounds := pick[int64](b, 32*miB, 256*kiB), b.rounds(3)
	data := content(size)
	theirs, ours := &server{start: startBee}, &server{start: startGateway}
	defer theirs.close()
	defer ours.close()
	times, err := medians(ctx, rounds, theirs.upload(ctx, data), ours.upload(ctx, data), theirs.download(ctx), ours.download(ctx))
	if err != nil {
		return nil, err
	}
	if ours.ref != theirs.ref {
		return nil, fmt.Errorf("the references differ: %s and Bee's %s", ours.ref, theirs.ref)
	}
	if err := errors.Join(verify(bytes.NewReader(data), theirs.read(ctx)), verify(bytes.NewReader(data), ours.read(ctx))); err != nil {
		return nil, err
	}

	t := table{
		title: "The gateway, beside Bee's handlers",
		note: fmt.Sprintf("%s through /bytes on loopback, median of %d, with the same memory store behind both and the client "+
			"on the same cores. Only Bee signs a postage stamp for each chunk of an upload, and only Propolis verifies a download.",
			formatSize(size), rounds),
	}
	t.add("job", "Bee", "Propolis", "ratio")
	t.addRace("upload, medium", size, times[0], times[1])
	t.addRace("download", size, times[2], times[3])
	return []table{t}, nil
}

// A server is one side's handlers, which start empty for every upload.
type server struct {
	start  func() (client beenode.Client, stop func(), err error)
	client beenode.Client
	stop   func()
	ref    string
}

func startBee() (beenode.Client, func(), error) {
	node := beenode.New()
	return node.Client, node.Close, nil
}

func startGateway() (beenode.Client, func(), error) {
	g, err := gateway.New(memory.New(), gateway.Options{})
	if err != nil {
		return beenode.Client{}, nil, err
	}
	s := httptest.NewServer(g)
	return beenode.Client{URL: s.URL, HTTP: s.Client()}, s.Close, nil
}

func (s *server) close() {
	if s.stop != nil {
		s.stop()
	}
}

func (s *server) upload(ctx context.Context, data []byte) trial {
	restart := func() (err error) {
		s.close()
		s.client, s.stop, err = s.start()
		return err
	}
	return after(restart, timed(func() (err error) {
		s.ref, err = s.client.Upload(ctx, "/bytes", http.Header{"Swarm-Redundancy-Level": {"1"}}, bytes.NewReader(data))
		return err
	}))
}

func (s *server) download(ctx context.Context) trial {
	// Hiding io.Discard's own copying gives the client a larger buffer.
	return timed(func() error { return s.read(ctx)(struct{ io.Writer }{io.Discard}) })
}

func (s *server) read(ctx context.Context) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := s.client.Download(ctx, w, "/bytes/"+s.ref)
		return err
	}
}
