package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/pack"
)

// loadJob runs the real command, so that the memory is the server's alone.
func loadJob(ctx context.Context, b *bench) ([]table, error) {
	const loss = 0.05
	size, clients, period := pick[int64](b, 16*miB, miB), pick(b, 200, 4), pick(b, 10*time.Second, 100*time.Millisecond)
	p, err := b.program(ctx, "home")
	if err != nil {
		return nil, err
	}
	data := content(size)
	ref, err := putWithLoss(ctx, p.Store(), data, loss)
	if err != nil {
		return nil, err
	}
	url, pid, stop, err := serve(ctx, p)
	if err != nil {
		return nil, err
	}
	defer stop()

	transport := &http.Transport{MaxIdleConnsPerHost: clients}
	defer transport.CloseIdleConnections()
	s := server{client: beenode.Client{URL: url, HTTP: &http.Client{Transport: transport, Timeout: 2 * time.Minute}}, ref: ref.String()}
	var (
		running         sync.WaitGroup
		whole, failures atomic.Int64
		firstFailure    error
	)
	start := time.Now()
	for range clients {
		running.Go(func() {
			for more := true; more; more = time.Since(start) < period && ctx.Err() == nil {
				if err := verify(bytes.NewReader(data), s.read(ctx)); err == nil {
					whole.Add(1)
				} else if failures.Add(1) == 1 {
					firstFailure = err
				}
			}
		})
	}
	running.Wait()
	elapsed := time.Since(start)

	t := table{
		title: "The gateway under load",
		note: fmt.Sprintf("propolis serve on a pack store that lacks %.0f%% of the chunks of a file of %s at strong. For %v, "+
			"%d clients on the same cores download it again and again, and compare every byte.", 100*loss, formatSize(size), period, clients),
	}
	t.add("measure", "result")
	t.add("whole downloads", fmt.Sprint(whole.Load()))
	t.add("failures", fmt.Sprint(failures.Load()))
	t.add("pace, in all", formatPace(whole.Load()*size, elapsed))
	t.add("the server's peak memory", formatSize(peakMemory(pid)))
	return []table{t}, firstFailure
}

// putWithLoss stores data at strong in the packs at dir, but for a share of it.
func putWithLoss(ctx context.Context, dir string, data []byte, share float64) (ref propolis.Reference, err error) {
	staged := memory.New()
	if ref, err = propolis.Put(ctx, staged, bytes.NewReader(data), propolis.WithLevel(propolis.Strong)); err != nil {
		return ref, err
	}
	lose(staged, ref, share)
	// A second put keeps the survivors in the order that a store has them in.
	packs, err := pack.Open(dir)
	if err != nil {
		return ref, err
	}
	_, err = propolis.Put(ctx, leaky{packs, staged}, bytes.NewReader(data), propolis.WithLevel(propolis.Strong))
	return ref, errors.Join(err, packs.Close())
}

// A leaky store drops the chunks that are not among the survivors.
type leaky struct {
	store.Store
	survivors store.Prober
}

func (l leaky) Put(ctx context.Context, chunks []chunk.Chunk) error {
	var kept []chunk.Chunk
	for _, c := range chunks {
		held, err := l.survivors.Has(ctx, []chunk.Address{c.Address})
		if err != nil {
			return err
		}
		if held[0] {
			kept = append(kept, c)
		}
	}
	return l.Store.Put(ctx, kept)
}

// serve runs the gateway on a free port of loopback until stop is called.
func serve(ctx context.Context, p program.Program) (url string, pid int, stop func(), err error) {
	cmd := p.Command(ctx, "serve", "--quiet", "--listen", "127.0.0.1:0")
	var stdout io.Reader
	if stdout, err = cmd.StdoutPipe(); err != nil {
		return "", 0, nil, err
	}
	wait, err := program.Start(cmd)
	if err != nil {
		return "", 0, nil, err
	}
	if _, err := fmt.Fscanln(stdout, &url); err != nil {
		_ = cmd.Process.Kill() // it has most likely exited
		return "", 0, nil, errors.Join(err, wait())
	}
	return url, cmd.Process.Pid, func() { _, _ = cmd.Process.Kill(), wait() }, nil
}
