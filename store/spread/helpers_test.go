package spread_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

// disks are the stores of a set, each named by its position. A nil one is not
// named at all.
type disks []*teststore.Store

func newDisks(n int) disks {
	d := make(disks, n)
	for i := range d {
		d[i] = teststore.New()
	}
	return d
}

func name(i int) string { return fmt.Sprint("disk", i) }

func (d disks) open(t *testing.T) *spread.Store {
	t.Helper()
	var members []store.Member
	for i, disk := range d {
		if disk != nil {
			members = append(members, store.Member{Name: name(i), Store: disk})
		}
	}
	return newSet(t, members...)
}

func newSet(t *testing.T, members ...store.Member) *spread.Store {
	t.Helper()
	set, err := spread.New(members...)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// without returns the disks with empty ones in place of those in the mask.
func (d disks) without(mask int) disks {
	rest := newDisks(len(d))
	for i := range d {
		if mask>>i&1 == 0 {
			rest[i] = d[i]
		}
	}
	return rest
}

func (d disks) bytes() (total int) {
	for _, disk := range d {
		for _, data := range disk.Contents() {
			total += len(data)
		}
	}
	return total
}

type file struct {
	data []byte
	ref  propolis.Reference
}

func content(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(data)
	return data
}

func put(t *testing.T, st store.Store, data []byte, opts ...propolis.Option) file {
	t.Helper()
	ref, err := propolis.Put(t.Context(), st, bytes.NewReader(data), opts...)
	if err != nil {
		t.Fatal(err)
	}
	return file{data, ref}
}

func (f file) read(ctx context.Context, st store.Store, opts ...propolis.Option) error {
	r, err := propolis.Open(ctx, st, f.ref, opts...)
	if err != nil {
		return err
	}
	defer r.Close()
	var out bytes.Buffer
	if _, err := io.Copy(&out, r); err != nil {
		return err
	}
	if !bytes.Equal(out.Bytes(), f.data) {
		return fmt.Errorf("read %d bytes that are not the file's", out.Len())
	}
	return nil
}

type verb func(context.Context, store.Store, propolis.Reference, ...propolis.Option) (propolis.Report, error)

// expect runs Check or Repair, and compares the outcome.
func (f file) expect(t *testing.T, run verb, st store.Store, status propolis.Status, survives int) propolis.Report {
	t.Helper()
	report, err := run(t.Context(), st, f.ref)
	if err != nil || report.Status != status || report.Survives != survives {
		t.Fatalf("want %v and surviving %d, got %+v (%v)", status, survives, report, err)
	}
	return report
}

// outlives reads the file after the loss of each disk in turn.
func (f file) outlives(t *testing.T, d disks) {
	t.Helper()
	for i := range d {
		if err := f.read(t.Context(), d.without(1<<i).open(t)); err != nil {
			t.Errorf("without %s: %v", name(i), err)
		}
	}
}

func timeout(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}
