package spill

import (
	"encoding/binary"
	"fmt"
	"io"
)

// A Cursor yields the distinct rows of a [Sorter] in ascending order. One that
// ends early has an error, so whoever acts on a row's absence must check Err.
type Cursor[R Row] struct {
	// runs is a heap of those with rows left, by their first.
	runs []*run[R]
	err  error
}

// A run is sorted rows: some in memory, and perhaps more in a file.
type run[R Row] struct {
	rows    []R
	rest    *io.SectionReader
	left    int64
	decoded []R
	encoded []byte
}

func (s *Sorter[R]) merge(rows []R, tiers []*tier) *Cursor[R] {
	c := new(Cursor[R])
	if len(rows) > 0 {
		c.runs = append(c.runs, &run[R]{rows: rows})
	}
	var row R
	encoded := make([]byte, bufferSize/(wordSize*len(row))*wordSize*len(row)*min(1, len(tiers)))
	for _, t := range tiers {
		var start int64
		for _, end := range t.ends {
			r := &run[R]{rest: io.NewSectionReader(t.file, start, end-start), left: end - start, encoded: encoded}
			if start = end; c.fill(r) {
				c.runs = append(c.runs, r)
			}
		}
	}
	for i := len(c.runs)/2 - 1; i >= 0; i-- {
		c.sift(i)
	}
	return c
}

// fill reads the next rows of a run, and reports whether there were any.
func (c *Cursor[R]) fill(r *run[R]) bool {
	b := r.encoded[:min(int64(len(r.encoded)), r.left)]
	if len(b) == 0 {
		return false
	}
	if _, err := io.ReadFull(r.rest, b); err != nil {
		c.err = fmt.Errorf("read a temporary file: %w", err)
		return false
	}
	r.left, r.decoded = r.left-int64(len(b)), r.decoded[:0]
	for len(b) > 0 {
		var row R
		for i := range len(row) {
			row[i], b = binary.LittleEndian.Uint64(b), b[wordSize:]
		}
		r.decoded = append(r.decoded, row)
	}
	r.rows = r.decoded
	return true
}

func (c *Cursor[R]) sift(i int) {
	for {
		least := i
		for child := 2*i + 1; child <= 2*i+2 && child < len(c.runs); child++ {
			if compare(c.runs[child].rows[0], c.runs[least].rows[0]) < 0 {
				least = child
			}
		}
		if least == i {
			return
		}
		c.runs[i], c.runs[least], i = c.runs[least], c.runs[i], least
	}
}

// Peek returns the next row without moving past it.
func (c *Cursor[R]) Peek() (row R, ok bool) {
	if len(c.runs) == 0 || c.err != nil {
		return row, false
	}
	return c.runs[0].rows[0], true
}

// Next returns the next row.
func (c *Cursor[R]) Next() (R, bool) {
	row, ok := c.Peek()
	for next, more := row, ok; more && next == row; next, more = c.Peek() {
		r := c.runs[0]
		if r.rows = r.rows[1:]; len(r.rows) == 0 && !c.fill(r) {
			last := len(c.runs) - 1
			c.runs[0], c.runs = c.runs[last], c.runs[:last]
		}
		c.sift(0)
	}
	return row, ok
}

// Err returns the error that ended the cursor early, if any.
func (c *Cursor[R]) Err() error { return c.err }
