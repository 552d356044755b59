package packfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"sort"
)

const (
	// EntrySize is the length of an entry in a table.
	EntrySize   = 8 + 4 + 4 + 2
	pageEntries = 227
	pageSize    = pageEntries*EntrySize + sumSize
	// The footer is the numbers of entries, cut packs and packs, and a checksum.
	footerSize = 4 + 4 + 4 + sumSize

	// MaxEntries is the most entries in one index.
	MaxEntries = 1 << 28
	// MaxPacks is the most packs that one index covers.
	MaxPacks = 1 << 18
	// MaxCopies is the most entries that a search of one table returns.
	MaxCopies = 2 * pageEntries
)

// An Entry says where a record lies.
type Entry struct {
	Key uint64
	// Pack is a position in [Table.Packs]. In a pack's own table it is 0.
	Pack   uint32
	Offset uint32
	Size   uint16
}

// Sorted returns a copy of entries in the order of a table.
func Sorted(entries []Entry) []Entry {
	// Keys are hashes, so dealing by their first bits leaves little to compare.
	width := bits.Len(uint(len(entries)))
	ends := make([]int32, 1<<width+1)
	for _, e := range entries {
		ends[e.Key>>(64-width)+1]++
	}
	for i := range ends[1:] {
		ends[i+1] += ends[i]
	}
	sorted := make([]Entry, len(entries))
	for _, e := range entries {
		next := &ends[e.Key>>(64-width)]
		sorted[*next] = e
		*next++
	}
	var start int32
	for _, end := range ends {
		if end-start > 1 {
			slices.SortFunc(sorted[start:end], func(a, b Entry) int { return cmp.Compare(a.Key, b.Key) })
		}
		start = end
	}
	return sorted
}

// A Table describes the sorted entries at the end of a pack or an index. They
// stay in the file, which each method takes as an argument.
type Table struct {
	Entries int64
	// Packs is what an index covers. It is empty for a pack's own table.
	Packs []ID
	// Cut is how many of Packs, from the first, had no sound end when they were
	// indexed. If one gets its end back, it may hold more than the index says.
	Cut int

	start int64 // of the first page
}

func (t *Table) pages() int64 { return (t.Entries + pageEntries - 1) / pageEntries }

// pagesSize returns the length of all pages; the last may be short.
func (t *Table) pagesSize() int64 { return t.Entries*EntrySize + t.pages()*sumSize }

// PackTableSize returns the length of a pack's table, with its footer and the last stamp.
func PackTableSize(entries int) int64 {
	t := Table{Entries: int64(entries)}
	return t.pagesSize() + footerSize + int64(StampSize)
}

// ReadTable reads the end of a file of the given size and kind.
func ReadTable(file io.ReaderAt, size int64, kind Kind) (*Table, error) {
	t, err := readTable(file, size, kind)
	if errors.Is(err, ErrDamaged) {
		// The stamp at the other end may yet say that this is a newer file.
		stamp := make([]byte, StampSize)
		other := readFull(file, stamp, 0)
		if other == nil {
			other = checkStamp(stamp, kind)
		}
		if other != nil && !errors.Is(other, ErrDamaged) {
			return nil, other
		}
	}
	return t, err
}

func readTable(file io.ReaderAt, size int64, kind Kind) (*Table, error) {
	tail := make([]byte, footerSize+StampSize)
	footerAt := size - int64(len(tail))
	if footerAt < int64(StampSize) {
		return nil, fmt.Errorf("%w: it ends early", ErrDamaged)
	}
	if err := readFull(file, tail, footerAt); err != nil {
		return nil, err
	}
	if err := checkStamp(tail[footerSize:], kind); err != nil {
		return nil, err
	}

	errFooter := fmt.Errorf("%w footer", ErrDamaged)
	entries, cut, packs := le.Uint32(tail), le.Uint32(tail[4:]), le.Uint32(tail[8:])
	if entries > MaxEntries || packs > MaxPacks || cut > packs || (kind == Pack) != (packs == 0) || (kind == Pack && entries > MaxRecords) {
		return nil, errFooter
	}
	t := &Table{Entries: int64(entries), Cut: int(cut)}
	listAt := footerAt - int64(packs)*int64(len(ID{}))
	if t.start = listAt - t.pagesSize(); t.start < int64(StampSize) {
		return nil, errFooter
	}
	list := make([]byte, footerAt-listAt, footerAt-listAt+footerSize)
	if packs > 0 {
		if err := readFull(file, list, listAt); err != nil {
			return nil, err
		}
	}
	if !summed(append(list, tail[:footerSize]...), listAt) {
		return nil, errFooter
	}
	t.Packs = make([]ID, packs)
	for i := range t.Packs {
		t.Packs[i] = ID(list[i*len(ID{}):])
	}
	return t, nil
}

// A page is the encoded entries of a page whose checksum was right.
type page []byte

func (p page) len() int         { return len(p) / EntrySize }
func (p page) key(i int) uint64 { return le.Uint64(p[i*EntrySize:]) }

func (t *Table) entry(p page, i int) (Entry, error) {
	b := p[i*EntrySize:]
	e := Entry{le.Uint64(b), le.Uint32(b[8:]), le.Uint32(b[12:]), le.Uint16(b[16:])}
	if int64(e.Pack) >= int64(max(1, len(t.Packs))) || e.Size < minRecordSize || e.Size > MaxRecordSize ||
		e.Offset > MaxRecordsEnd-uint32(e.Size) {
		return Entry{}, fmt.Errorf("%w: an entry points outside any pack", ErrDamaged)
	}
	return e, nil
}

// readPages fills as much of buf as it can with pages, from number first on.
func (t *Table) readPages(file io.ReaderAt, buf []byte, first int64) ([]byte, error) {
	buf = buf[:min(int64(len(buf)), t.pagesSize()-first*pageSize)]
	return buf, readFull(file, buf, t.start+first*pageSize)
}

// checkPage verifies page number n, with which b starts.
func (t *Table) checkPage(b []byte, n int64) (page, error) {
	b = b[:min(len(b), pageSize)]
	if !summed(b, t.start+n*pageSize) {
		return nil, fmt.Errorf("%w page %d of its table", ErrDamaged, n)
	}
	return b[:len(b)-sumSize], nil
}

// A PageBuffer is the working space of [Table.Find].
type PageBuffer [pageSize]byte

func (t *Table) readPage(file io.ReaderAt, buf *PageBuffer, n int64) (page, error) {
	b, err := t.readPages(file, buf[:], n)
	if err != nil {
		return nil, err
	}
	return t.checkPage(b, n)
}

// Find appends the entries with the given key to dst.
func (t *Table) Find(dst []Entry, file io.ReaderAt, key uint64, buf *PageBuffer) ([]Entry, error) {
	p, n, err := t.seek(file, key, buf)
	if p == nil {
		return dst, err
	}
	// Equal keys may spill over from the pages on either side.
	for limit := max(0, n-MaxCopies/pageEntries); n > limit && p.key(0) == key; {
		n--
		if p, err = t.readPage(file, buf, n); err != nil {
			return dst, err
		}
	}
	for limit := len(dst) + MaxCopies; ; {
		for i := sort.Search(p.len(), func(i int) bool { return p.key(i) >= key }); i < p.len(); i++ {
			if p.key(i) != key || len(dst) == limit {
				return dst, nil
			}
			e, err := t.entry(p, i)
			if err != nil {
				return dst, err
			}
			dst = append(dst, e)
		}
		if n++; n == t.pages() {
			return dst, nil
		}
		if p, err = t.readPage(file, buf, n); err != nil {
			return dst, err
		}
	}
}

// seek returns a page whose keys span key, and its number, or nil. Keys are
// hashes, so interpolation takes two or three reads whatever the table's size
// and needs nothing in memory. Bisection bounds the cost of keys that are not.
func (t *Table) seek(file io.ReaderAt, key uint64, buf *PageBuffer) (page, int64, error) {
	const guesses = 5
	lo, hi := int64(0), t.pages()
	loKey, hiKey := uint64(0), ^uint64(0)
	for step := 0; lo < hi; step++ {
		share := 0.5
		if step < guesses {
			share = float64(key-loKey) / (float64(hiKey-loKey) + 1)
		}
		entries := min(hi*pageEntries, t.Entries) - lo*pageEntries
		n := min(hi-1, lo+int64(share*float64(entries))/pageEntries)
		p, err := t.readPage(file, buf, n)
		if err != nil {
			return nil, 0, err
		}
		switch first, last := p.key(0), p.key(p.len()-1); {
		case key < first:
			hi, hiKey = n, first
		case key > last:
			lo, loKey = n+1, last
		default:
			return p, n, nil
		}
	}
	return nil, 0, nil
}

// A Cursor reads all the entries of a table in order.
type Cursor struct {
	table *Table
	file  io.ReaderAt
	buf   []byte
	ahead []byte // pages that were read and not yet checked
	next  int64  // the number of the first of them
	page  page   // what is left of the current one
	last  uint64
}

// Cursor returns a cursor before the first entry.
func (t *Table) Cursor(file io.ReaderAt) *Cursor {
	const pagesAtOnce = 16
	return &Cursor{table: t, file: file, buf: make([]byte, min(pagesAtOnce*pageSize, t.pagesSize()))}
}

// Next returns the next entry, or [io.EOF] after the last.
func (c *Cursor) Next() (Entry, error) {
	if len(c.page) == 0 {
		if err := c.turn(); err != nil {
			return Entry{}, err
		}
	}
	e, err := c.table.entry(c.page, 0)
	if err == nil && e.Key < c.last {
		err = fmt.Errorf("%w: its entries are out of order", ErrDamaged)
	}
	c.page, c.last = c.page[EntrySize:], e.Key
	return e, err
}

func (c *Cursor) turn() (err error) {
	if c.next == c.table.pages() {
		return io.EOF
	}
	if len(c.ahead) == 0 {
		if c.ahead, err = c.table.readPages(c.file, c.buf, c.next); err != nil {
			return err
		}
	}
	if c.page, err = c.table.checkPage(c.ahead, c.next); err != nil {
		return err
	}
	c.ahead, c.next = c.ahead[len(c.page)+sumSize:], c.next+1
	return nil
}
