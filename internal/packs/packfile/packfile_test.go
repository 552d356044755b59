package packfile

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// A memFile is an io.WriterAt.
type memFile []byte

func (f *memFile) WriteAt(p []byte, offset int64) (int, error) {
	*f = append((*f)[:offset], p...)
	return len(p), nil
}

func appendTable(file []byte, entries []Entry, packs []ID) []byte {
	f := memFile(file)
	w := NewPackTableWriter(&f, int64(len(file)), 1)
	if packs != nil {
		w = NewIndexWriter(&f, packs, 0)
	}
	for _, e := range entries {
		_ = w.Add(e)
	}
	_, _, _ = w.Finish()
	return f
}

func buildPack(payloads ...[]byte) (file []byte, entries []Entry) {
	file = Stamp{Kind: Pack}.Append(nil)
	for i, data := range payloads {
		r := NewRecord(chunk.Chunk{Address: chunk.Address{byte(i), byte(i >> 8)}, Data: data}, int64(len(file)))
		file, entries = r.Append(file), append(entries, r.Entry())
	}
	entries = Sorted(entries)
	return appendTable(file, entries, nil), entries
}

func readAll(table *Table, file io.ReaderAt) (entries []Entry, err error) {
	for c := table.Cursor(file); ; {
		e, err := c.Next()
		if errors.Is(err, io.EOF) {
			return entries, nil
		}
		if err != nil {
			return entries, err
		}
		entries = append(entries, e)
	}
}

type countingReader struct {
	io.ReaderAt
	reads int
}

func (r *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	r.reads++
	return r.ReaderAt.ReadAt(p, offset)
}

func TestTables(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, test := range map[string]struct {
		key   func(i int) uint64
		reads float64 // the most for a search, on average
	}{
		"hashes":   {func(int) uint64 { return random.Uint64() }, 2.5},
		"skewed":   {func(int) uint64 { return random.Uint64() >> random.IntN(50) }, 16},
		"repeated": {func(i int) uint64 { return ^uint64(i / 300) }, 20},
	} {
		for _, n := range []int{0, 1, pageEntries - 1, pageEntries, pageEntries + 1, 3 * pageEntries, 100_000} {
			entries, copies := make([]Entry, n), make(map[uint64]int)
			for i := range entries {
				entries[i] = Entry{test.key(i), uint32(i % 2), uint32(i), minRecordSize}
				copies[entries[i].Key]++
			}
			entries = Sorted(entries)
			packs := []ID{{1}, {2}}
			encoded := appendTable(Stamp{Kind: Index}.Append(nil), entries, packs)
			file := &countingReader{ReaderAt: bytes.NewReader(encoded)}
			table, err := ReadTable(file, int64(len(encoded)), Index)
			if err != nil || !slices.Equal(table.Packs, packs) {
				t.Fatalf("%s, %d: %v", name, n, err)
			}
			if got, err := readAll(table, file); err != nil || !slices.Equal(got, entries) {
				t.Fatalf("%s, %d: the cursor gives %d entries, %v", name, n, len(got), err)
			}
			file.reads = 0
			searches := 0
			for i := 0; i < n; i += 1 + n/1000 {
				for _, key := range []uint64{entries[i].Key, entries[i].Key + 1} {
					searches++
					if found, err := table.Find(nil, file, key, new(PageBuffer)); err != nil || len(found) != copies[key] {
						t.Fatalf("%s, %d: key %x has %d entries, not %d: %v", name, n, key, len(found), copies[key], err)
					}
				}
			}
			if float64(file.reads) > test.reads*float64(searches) {
				t.Errorf("%s, %d: %d searches took %d reads", name, n, searches, file.reads)
			}
		}
	}
}

func TestEveryFlippedByteIsNoticed(t *testing.T) {
	file, entries := buildPack([]byte("first chunk"), make([]byte, 100), []byte("third\x00\x00\x00\x00"))
	for at := StampSize; at < len(file); at++ {
		damaged := bytes.Clone(file)
		damaged[at] ^= 0x10
		intact := slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool {
			return int(e.Offset) <= at && at < int(e.Offset)+int(e.Size)
		})
		if got, err := Scan(bytes.NewReader(damaged)); err != nil || !slices.Equal(got, intact) {
			t.Errorf("byte %d: a scan gives %v, %v", at, got, err)
		}
		table, err := ReadTable(bytes.NewReader(damaged), int64(len(damaged)), Pack)
		if err == nil {
			_, err = readAll(table, bytes.NewReader(damaged))
		}
		if inTable := len(intact) == len(entries); errors.Is(err, ErrDamaged) != inTable {
			t.Errorf("byte %d: reading the table gives %v", at, err)
		}
	}
}

func TestScanSpansWindowsAndIgnoresAStoredPack(t *testing.T) {
	inner, _ := buildPack([]byte("a chunk within a chunk"))
	payloads := [][]byte{inner}
	for i := range 700 {
		payloads = append(payloads, bytes.Repeat([]byte{chunkRecord}, chunk.MaxSingleOwnerSize-i))
	}
	file, entries := buildPack(payloads...)
	file[StampSize] = 0
	if got, err := Scan(bytes.NewReader(file)); err != nil || !slices.Equal(got, entries[1:]) {
		t.Errorf("%d entries of %d, %v", len(got), len(entries)-1, err)
	}
}

func TestNames(t *testing.T) {
	name := Name{NewID(), Index}
	if got, ok := ParseName(name.String()); !ok || got != name {
		t.Errorf("%s parses as %s", name, got)
	}
	digits := strings.Repeat("a", 32)
	for _, s := range []string{"label", digits, digits + "a.pack", strings.ToUpper(digits) + ".pack", "z" + digits[1:] + ".pack"} {
		if _, ok := ParseName(s); ok {
			t.Errorf("%q is taken for a name", s)
		}
	}
}

func TestLanes(t *testing.T) {
	for lane := range store.Lanes + 1 {
		id := NewPackID(lane)
		if id.Lane() != lane || (lane > 0 && id.Compare(NewID()) < 0) {
			t.Errorf("%x is in lane %d, not %d, or sorts too early", id, id.Lane(), lane)
		}
		stamp, junk := Stamp{Pack, lane}, make([]byte, 40)
		for _, file := range [][]byte{stamp.Append(junk), append(stamp.Append(nil), junk...)} {
			if got, err := Identify(bytes.NewReader(file), int64(len(file))); got != stamp {
				t.Errorf("lane %d: %v, %v", lane, got, err)
			}
		}
	}
}

// checkTable reads a table in every way, and checks that they agree.
func checkTable(t *testing.T, data []byte, kind Kind) {
	file := bytes.NewReader(data)
	table, err := ReadTable(file, int64(len(data)), kind)
	if err != nil {
		if !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrVersion) {
			t.Fatal(err)
		}
		return
	}
	entries, damage := readAll(table, file)
	for _, e := range entries {
		found, err := table.Find(nil, file, e.Key, new(PageBuffer))
		if int(e.Pack) >= max(1, len(table.Packs)) || int64(e.Offset)+int64(e.Size) > MaxRecordsEnd {
			t.Fatalf("entry %+v is out of bounds", e)
		}
		if damage == nil && (err != nil || (len(found) < MaxCopies && !slices.Contains(found, e))) {
			t.Fatalf("entry %+v is not found: %v", e, err)
		}
	}
}

func FuzzPack(f *testing.F) {
	file, _ := buildPack([]byte("first chunk"), make([]byte, 100))
	f.Add(file)
	f.Add(EncodeLabel([]byte("label")))
	f.Fuzz(func(t *testing.T, data []byte) {
		for r := range Records(data, 0) {
			if !bytes.HasPrefix(data[r.Offset:], r.Append(nil)) || len(r.Stored) > r.Length {
				t.Fatalf("the record at %d does not encode as it was", r.Offset)
			}
		}
		checkTable(t, data, Pack)
		if s, err := Identify(bytes.NewReader(data), int64(len(data))); err == nil && s.Lane > store.Lanes {
			t.Fatalf("lane %d", s.Lane)
		}
		if label, err := DecodeLabel(data); err == nil && len(label) != len(data)-LabelOverhead {
			t.Fatalf("a label of %d bytes in %d", len(label), len(data))
		}
	})
}

// FuzzIndex gives its input the right checksums, to reach the code behind them.
func FuzzIndex(f *testing.F) {
	_, entries := buildPack(slices.Repeat([][]byte{make([]byte, 8)}, pageEntries+2)...)
	f.Add(appendTable(nil, entries[:2], nil)[:2*EntrySize], uint64(2), uint32(1))
	f.Add([]byte{}, uint64(MaxEntries), uint32(MaxPacks))
	f.Add(bytes.Repeat(appendTable(nil, entries[:1], nil)[:EntrySize], 500), uint64(500), uint32(2))
	f.Fuzz(func(t *testing.T, raw []byte, count uint64, packs uint32) {
		file := Stamp{Kind: Index}.Append(nil)
		for page := range slices.Chunk(raw, pageEntries*EntrySize) {
			file = appendSum(append(file, page...), len(file), int64(len(file)))
		}
		list := len(file)
		file = append(file, make([]byte, len(ID{})*int(packs%4))...)
		file = le.AppendUint32(le.AppendUint64(file, cmp.Or(count, uint64(len(raw)/EntrySize))), packs)
		checkTable(t, Stamp{Kind: Index}.Append(appendSum(file, list, int64(list))), Index)
	})
}
