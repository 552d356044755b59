package propolis_test

import (
	"bytes"
	"context"
	"errors"
	"reflect"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

// These tests hold the ways in which check and repair save work to the same verdicts.

func TestRepairReadsOnlyWhatItWroteASecondTime(t *testing.T) {
	f := newFile(t, content(130*leaf))
	stored, harmed := len(f.Addresses()), f.groups[1].Addresses[:3]
	f.Delete(harmed[0])
	f.Corrupt(t, harmed[1:]...)
	f.Requests()
	report, err := propolis.Repair(t.Context(), f, f.ref)
	if asked := len(f.Requests()); err != nil || report.Status != propolis.Healthy || report.Written != 3 || asked != stored+3 {
		t.Errorf("%d requests for %d chunks gave %+v, %v", asked, stored, report, err)
	}
}

// A garblingStore flips a bit in each chunk that it is given.
type garblingStore struct{ store.Store }

func (s garblingStore) Put(ctx context.Context, chunks []chunk.Chunk) error {
	garbled := make([]chunk.Chunk, len(chunks))
	for i, c := range chunks {
		garbled[i] = chunk.Chunk{Address: c.Address, Data: bytes.Clone(c.Data)}
		garbled[i].Data[len(c.Data)-1] ^= 1
	}
	return s.Store.Put(ctx, garbled)
}

func TestRepairDoesNotTrustItsWrites(t *testing.T) {
	for name, choose := range map[string]func(*file) chunk.Address{
		"a leaf":    func(f *file) chunk.Address { return f.groups[0].Addresses[0] },
		"the root":  func(f *file) chunk.Address { return f.ref.Address() },
		"a replica": func(f *file) chunk.Address { return f.replicas(2)[1] },
	} {
		f := newFile(t, content(3*leaf))
		f.Delete(choose(f))
		report, err := propolis.Repair(t.Context(), garblingStore{f}, f.ref)
		if err != nil || report.Status != propolis.Damaged || report.Corrupt != 1 {
			t.Errorf("%s: got %+v, %v", name, report, err)
		}
	}
}

// A packLikeStore claims to keep chunks in files, and counts its requests.
type packLikeStore struct {
	*teststore.Store
	store.Scatterer // never called by a full check
	gets            atomic.Int64
}

func (s *packLikeStore) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	s.gets.Add(1)
	return s.Store.Get(ctx, addrs, receive)
}

func TestChecksThatShareRequestsKeepTheirOwnFindings(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that they all reach the store together
	st := &packLikeStore{Store: teststore.New()}
	failing := make(map[chunk.Address]error)
	files := make([]*file, 60)
	for i := range files {
		f := &file{Store: st.Store, ref: put(t, st.Store, content(100*(i+1)))}
		switch files[i] = f; i % 6 {
		case 1:
			f.Delete(f.ref.Address())
		case 2:
			f.Corrupt(t, f.replicas(2)[0])
		case 3:
			f.Delete(append(f.replicas(2), f.ref.Address())...)
		case 4:
			failing[f.replicas(2)[1]] = errors.New("cannot read the replica of " + f.ref.String())
		}
	}
	st.SetFate(func(addr chunk.Address) teststore.Fate { return teststore.Fate{Err: failing[addr]} })

	alone := make([]propolis.Report, len(files))
	for i, f := range files {
		alone[i] = check(t, st, f.ref)
	}
	separate := st.gets.Swap(0)
	var checks sync.WaitGroup
	for i, f := range files {
		checks.Go(func() {
			if report, err := propolis.Check(t.Context(), st, f.ref); err != nil || !reflect.DeepEqual(report, alone[i]) {
				t.Errorf("file %d: got %+v, %v; alone it was %+v", i, report, err, alone[i])
			}
		})
	}
	if checks.Wait(); st.gets.Load() >= separate {
		t.Errorf("%d requests together, and %d one after another", st.gets.Load(), separate)
	}
}
