// Package spill sorts more rows than fit in memory, through temporary files.
package spill

import (
	"bufio"
	"encoding/binary"
	"io"
	"os"
	"slices"
)

// A Row is a few numbers. Rows are ordered by the first, then the second, and so on.
type Row interface {
	~[1]uint64 | ~[2]uint64 | ~[3]uint64 | ~[5]uint64
}

func compare[R Row](a, b R) int {
	for i := range len(a) {
		if a[i] < b[i] {
			return -1
		} else if a[i] > b[i] {
			return 1
		}
	}
	return 0
}

// Scratch says where a [Sorter] works.
type Scratch struct {
	// Dir holds its files. It is made if it is missing. Empty means the system's
	// directory for temporary files.
	Dir string
	// Memory is the bytes of rows that it holds before it writes them out.
	Memory int
}

const (
	wordSize = 8
	// fanIn runs of one tier are merged into one run of the next.
	fanIn      = 64
	bufferSize = 32 << 10
)

// A Sorter is a set of rows that can be read in order, any number of times.
// Where it cannot write its files, as on a full disk, it uses more memory.
// It is not safe for concurrent use.
type Sorter[R Row] struct {
	dir    string
	limit  int
	rows   []R
	sorted bool
	tiers  []*tier
}

// A tier is a file of sorted runs.
type tier struct {
	file *os.File
	ends []int64
}

// New returns an empty sorter, which the caller must close.
func New[R Row](s Scratch) *Sorter[R] {
	var r R
	return &Sorter[R]{dir: s.Dir, limit: max(1, s.Memory/(wordSize*len(r)))}
}

// Add adds a row. It ends the use of any Cursor.
func (s *Sorter[R]) Add(r R) {
	if len(s.rows) == cap(s.rows) {
		s.rows = append(make([]R, 0, min(max(4*len(s.rows), 64), s.limit)), s.rows...)
	}
	if s.rows, s.sorted = append(s.rows, r), false; len(s.rows) < s.limit {
		return
	}
	s.sort()
	if s.write(0, s.merge(s.rows, nil)) != nil {
		s.limit *= 2
		return
	}
	s.rows = s.rows[:0]
	for i := 0; len(s.tiers[i].ends) >= fanIn; i++ {
		t := s.tiers[i]
		if s.write(i+1, s.merge(nil, s.tiers[i:i+1])) != nil {
			return // the runs serve as they are
		}
		t.ends = nil
		_ = t.file.Truncate(0) // or it is written over
	}
}

func (s *Sorter[R]) sort() {
	if !s.sorted {
		slices.SortFunc(s.rows, compare)
		s.rows, s.sorted = slices.Compact(s.rows), true
	}
}

// write adds the rest of a cursor as a run of the tier with the given number.
func (s *Sorter[R]) write(number int, c *Cursor[R]) error {
	if number == len(s.tiers) {
		f, err := create(s.dir)
		if err != nil {
			return err
		}
		s.tiers = append(s.tiers, &tier{file: f})
	}
	t := s.tiers[number]
	var end int64
	if len(t.ends) > 0 {
		end = t.ends[len(t.ends)-1]
	}
	w := bufio.NewWriterSize(io.NewOffsetWriter(t.file, end), bufferSize)
	for r, ok := c.Next(); ok; r, ok = c.Next() {
		b := w.AvailableBuffer()
		for i := range len(r) {
			b = binary.LittleEndian.AppendUint64(b, r[i])
		}
		if _, err := w.Write(b); err != nil {
			return err
		}
		end += int64(len(b))
	}
	if err := c.Err(); err != nil {
		return err
	}
	if err := w.Flush(); err != nil {
		return err
	}
	t.ends = append(t.ends, end)
	return nil
}

func create(dir string) (*os.File, error) {
	if dir != "" {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, err
		}
	}
	f, err := os.CreateTemp(dir, "propolis-*.sort")
	if err == nil {
		// With no name it goes with the process. Windows refuses, and Close does it.
		_ = os.Remove(f.Name())
	}
	return f, err
}

// Cursor returns a cursor before the first row.
func (s *Sorter[R]) Cursor() *Cursor[R] {
	s.sort()
	return s.merge(s.rows, s.tiers)
}

// Close releases the sorter's memory and files.
func (s *Sorter[R]) Close() {
	for _, t := range s.tiers {
		t.file.Close()
		_ = os.Remove(t.file.Name()) // see create
	}
	s.rows, s.tiers = nil, nil
}
