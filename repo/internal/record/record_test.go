package record

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// A notebook counts its reads, and fails on demand.
type notebook struct {
	store.Notebook
	reads                atomic.Int64
	full, keeps, offline bool
}

func newNotebook() *notebook { return &notebook{Notebook: memory.New()} }

func (n *notebook) ReadNote(ctx context.Context, name string) ([]byte, error) {
	if n.reads.Add(1); n.offline {
		return nil, syscall.EIO
	}
	return n.Notebook.ReadNote(ctx, name)
}

func (n *notebook) WriteNotes(ctx context.Context, notes ...store.Note) error {
	if n.full && len(notes[0].Data) > 0 {
		return syscall.ENOSPC
	}
	return n.Notebook.WriteNotes(ctx, notes...)
}

func (n *notebook) RemoveNotes(ctx context.Context, names ...string) error {
	if n.keeps {
		return fs.ErrPermission
	}
	return n.Notebook.RemoveNotes(ctx, names...)
}

func (n *notebook) names(t *testing.T) (names []string) {
	t.Helper()
	notes, err := n.ListNotes(t.Context(), "")
	must(t, err)
	for _, note := range notes {
		names = append(names, note.Name)
	}
	return names
}

// edit replaces a note, or with nil removes it.
func (n *notebook) edit(t *testing.T, name string, edit func([]byte) []byte) {
	t.Helper()
	data, err := n.Notebook.ReadNote(t.Context(), name)
	must(t, errors.Join(err, n.Notebook.RemoveNotes(t.Context(), name)))
	if edit != nil {
		must(t, n.Notebook.WriteNotes(t.Context(), store.Note{Name: name, Data: edit(bytes.Clone(data))}))
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var key = keys.New()

func sample(i, refSize int) Record {
	ref, _ := propolis.NewReference(bytes.Repeat([]byte{byte(i) | 1}, refSize))
	return Record{Reference: ref, Name: fmt.Sprint("name ", i), Time: time.Unix(int64(i), 5).UTC(), Size: 9, Protection: Protection{Level: propolis.Medium, Stores: 2}}
}

func line(t *testing.T, r Record) Line {
	t.Helper()
	l, err := r.Encode(key)
	must(t, err)
	return l
}

// read reads as a new process that has the key.
func read(t *testing.T, verify bool, books ...*notebook) *Book {
	holders := make([]Holder, len(books))
	for i, n := range books {
		holders[i] = Holder{Name: fmt.Sprint("store ", i), Notes: n}
	}
	return new(Reader).Read(t.Context(), holders, []keys.Key{key}, verify)
}

func expect(t *testing.T, b *Book, records int, finding string) {
	t.Helper()
	if found := fmt.Sprint(b.Findings()); len(b.Records) != records || !strings.Contains(found, finding) || (finding == "") != (found == "[]") {
		t.Errorf("%d records and %s, want %d and %q", len(b.Records), found, records, finding)
	}
}

func TestARecordComesBackAsItWas(t *testing.T) {
	for _, refSize := range []int{32, 64} {
		r := sample(1, refSize)
		r.Name, r.Survive, r.Order, r.Files, r.Revision = "line\nbreak \xff <é>", new(1), 2, 3, 4
		got := line(t, r).decode([]keys.Key{keys.New(), key})
		if r.Survive = got.record.Survive; got.err != nil || got.record != r || *r.Survive != 1 || got.copies != 3 || !got.shared {
			t.Errorf("%+v", got)
		}
	}
}

func TestASealedRecordTellsNothing(t *testing.T) {
	r, longer := sample(1, 64), sample(1, 64)
	longer.Name += "and a little"
	sealed := line(t, r)
	if strings.Contains(string(sealed), "name") || strings.Contains(string(sealed), r.Reference.String()[:16]) || len(sealed) != len(line(t, longer)) {
		t.Errorf("%s", sealed)
	}
	if f := sealed.decode([]keys.Key{keys.New()}); !errors.Is(f.err, errLocked) {
		t.Errorf("with another key: %v", f.err)
	}
}

func TestStatesMergeInAnyOrder(t *testing.T) {
	put, lowered, raised := sample(1, 32), sample(1, 32), sample(1, 32)
	put.Survive = new(3)
	lowered.Revision, lowered.Survive = 1, new(0)
	raised.Revision, raised.Replicas, raised.Survive = 1, 7, new(2)
	for _, order := range [][]Record{{put, lowered, raised}, {raised, put, lowered}, {lowered, raised, put}} {
		if got := order[0].merge(order[1]).merge(order[2]); got.Promise() != 2 || got.Replicas != 7 {
			t.Errorf("%+v", got)
		}
	}
}

func TestAnyTwoNotesMayBeRuined(t *testing.T) {
	harms := map[string]func([]byte) []byte{
		"deleted": nil, "cut short": func(b []byte) []byte { return b[:len(b)/3] },
		"overwritten": func(b []byte) []byte { return bytes.Repeat([]byte{0xdb}, len(b)) },
	}
	for name, harm := range harms {
		for spared := range 3 {
			t.Run(fmt.Sprint(name, spared), func(t *testing.T) {
				n := newNotebook()
				must(t, read(t, false, n).Add(t.Context(), line(t, sample(1, 32)), line(t, sample(2, 64))))
				for _, note := range slices.Delete(n.names(t), spared, spared+1) {
					n.edit(t, note, harm)
				}
				expect(t, read(t, true, n), 2, "2 of the 2 records have missing or damaged copies")
				must(t, read(t, true, n).Mend(t.Context(), SweepMirrored))
				if expect(t, read(t, true, n), 2, ""); len(n.names(t)) != 3 {
					t.Errorf("left %q", n.names(t))
				}
			})
		}
	}
}

func TestCopiesThatAreAllDamagedMakeOneWhole(t *testing.T) {
	n := newNotebook()
	must(t, read(t, false, n).Add(t.Context(), line(t, sample(1, 32)), line(t, sample(2, 32)), line(t, sample(3, 32))))
	for i, note := range n.names(t) {
		n.edit(t, note, func(b []byte) []byte { return bytes.Replace(b, fmt.Append(nil, "name ", i+1), []byte("nXme 0"), 1) })
	}
	expect(t, read(t, false, n), 3, "missing or damaged copies")
}

func TestABadRecordHidesNoOther(t *testing.T) {
	sealed := line(t, sample(2, 64)).body()
	for want, bad := range map[string]Line{
		"newer Propolis": newLine("2 whatever it may be"),
		"makes no sense": newLine(`1 plain 3 all {"reference":"` + sample(2, 64).Reference.String() + `"}`),
		"and was not":    newLine(strings.Replace(sealed, " 3 all ", " 4 all ", 1)),
	} {
		n := newNotebook()
		must(t, n.WriteNotes(t.Context(), newSheet([]Line{bad, line(t, sample(1, 32))}, nil, 3)...))
		expect(t, read(t, true, n), 1, want)
		must(t, read(t, true, n).Mend(t.Context(), SweepMirrored))
		expect(t, read(t, true, n), 1, want)

		must(t, read(t, true, n).Mend(t.Context(), SweepUnreadable))
		if want != "newer Propolis" {
			want = ""
		}
		expect(t, read(t, true, n), 1, want)
	}
}

func TestAMirrorRestoresWhatIsDamagedInEveryCopy(t *testing.T) {
	a, b := newNotebook(), newNotebook()
	must(t, read(t, false, a, b).Add(t.Context(), line(t, sample(1, 64))))
	for _, note := range a.names(t) {
		a.edit(t, note, func([]byte) []byte { return []byte("ruin") })
	}
	if f := read(t, true, a).Findings(); len(f) != 1 || !errors.Is(f[0].Err, ErrUnreadable) {
		t.Errorf("alone: %v", f)
	}
	// A machine without the key can do it.
	keyless := new(Reader).Read(t.Context(), []Holder{{Notes: a}, {Notes: b}}, nil, true)
	if f := keyless.Findings(); keyless.Locked != 1 || len(f) != 1 || f[0].Err != nil {
		t.Errorf("%d locked, and %v", keyless.Locked, f)
	}
	must(t, keyless.Mend(t.Context(), SweepMirrored))
	expect(t, read(t, true, a), 1, "")
}

func TestWhatCannotBeAskedForIsNotSweptAway(t *testing.T) {
	n := newNotebook()
	must(t, read(t, false, n).Add(t.Context(), line(t, sample(1, 32))))
	n.offline = true
	b := read(t, true, n)
	expect(t, b, 0, "input/output error")
	must(t, b.Mend(t.Context(), SweepUnreadable))
	n.offline = false
	expect(t, read(t, true, n), 1, "")
}

func TestManyPutsLeaveFewSheetsToRead(t *testing.T) {
	for _, refusesDeletes := range []bool{false, true} {
		n, reader := newNotebook(), new(Reader)
		n.keeps = refusesDeletes
		const puts = 200
		for i := range puts {
			must(t, reader.Read(t.Context(), []Holder{{Notes: n}}, nil, false).Add(t.Context(), line(t, sample(i, 32))))
		}
		n.reads.Store(0)
		if expect(t, read(t, false, n), puts, ""); n.reads.Load() > 24 || (!refusesDeletes && len(n.names(t)) > 3*16) {
			t.Errorf("%d reads of %d notes", n.reads.Load(), len(n.names(t)))
		}
	}
}

func TestWritersThatMergeAtOnceLoseNothing(t *testing.T) {
	n := newNotebook()
	var writers sync.WaitGroup
	for w := range 8 {
		writers.Go(func() {
			for i := range 20 {
				if err := read(t, false, n).Add(t.Context(), line(t, sample(20*w+i, 32))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	expect(t, read(t, true, n), 160, "")
}

func TestMarksReachAFullDiskAndAStoreThatWasAway(t *testing.T) {
	a, away, r := newNotebook(), newNotebook(), sample(1, 64)
	must(t, read(t, false, a, away).Add(t.Context(), line(t, r)))
	a.full = true
	if err := read(t, false, a).Add(t.Context(), line(t, sample(2, 32))); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("a record on a full disk: %v", err)
	}
	for count := 1; count <= 3; count++ {
		must(t, read(t, false, a).Add(t.Context(), r.Forget(count)))
		if got := read(t, false, a, away).Forgets(r.ID()); got != count {
			t.Errorf("%d forgets, want %d", got, count)
		}
	}
	must(t, read(t, false, a).Add(t.Context(), r.Tombstone()))

	a.full = false
	must(t, read(t, true, a, away).Mend(t.Context(), SweepMirrored))
	b := new(Reader).Read(t.Context(), []Holder{{Notes: away}}, nil, true)
	if !b.Pruned(r.ID()) || b.Locked != 0 {
		t.Errorf("pruned %v, with %d sealed records left", b.Pruned(r.ID()), b.Locked)
	}
}

// FuzzSheet gives the damage a right checksum too, or it would never get far.
func FuzzSheet(f *testing.F) {
	for _, r := range []Record{sample(1, 32), sample(2, 64)} {
		l, _ := r.Encode(key)
		f.Add(l.body())
		f.Add(r.Tombstone().body())
	}
	f.Add("1 replaces 00")
	f.Fuzz(func(t *testing.T, body string) {
		n, good := newNotebook(), sample(77, 32)
		must(t, n.WriteNotes(t.Context(), newSheet([]Line{Line(body), newLine(body), line(t, good)}, nil, 2)...))
		for range 2 {
			b := read(t, true, n)
			if _, ok := b.Records[good.ID()]; !ok {
				t.Fatalf("it hides another record: %v", b.Findings())
			}
			must(t, b.Mend(t.Context(), SweepUnreadable))
		}
	})
}
