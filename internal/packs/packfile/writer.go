package packfile

import "io"

// A TableWriter writes the table that ends a pack or an index.
type TableWriter struct {
	file   io.WriterAt
	stamp  Stamp
	table  Table
	buf    []byte
	offset int64 // of buf in the file
	page   int   // where in buf the open page starts
}

// NewPackTableWriter returns a writer of the table of a pack in a lane, whose
// records end at offset.
func NewPackTableWriter(file io.WriterAt, offset int64, lane int) *TableWriter {
	return &TableWriter{file: file, stamp: Stamp{Pack, lane}, table: Table{start: offset}, offset: offset}
}

// NewIndexWriter returns a writer of a whole index. Its arguments are those of
// [Table].
func NewIndexWriter(file io.WriterAt, packs []ID, cut int) *TableWriter {
	stamp := Stamp{Kind: Index}
	return &TableWriter{
		file: file, stamp: stamp, table: Table{Packs: packs, Cut: cut, start: int64(StampSize)},
		buf: stamp.Append(nil), page: StampSize,
	}
}

// Add appends an entry, whose key must be no less than the one before.
func (w *TableWriter) Add(e Entry) error {
	const writeSize = 64 << 10
	w.buf = le.AppendUint64(w.buf, e.Key)
	w.buf = le.AppendUint32(w.buf, e.Pack)
	w.buf = le.AppendUint32(w.buf, e.Offset)
	w.buf = le.AppendUint16(w.buf, e.Size)
	if w.table.Entries++; w.table.Entries%pageEntries != 0 {
		return nil
	}
	if w.endPage(); len(w.buf) < writeSize {
		return nil
	}
	return w.write()
}

func (w *TableWriter) endPage() {
	w.buf = appendSum(w.buf, w.page, w.offset+int64(w.page))
	w.page = len(w.buf)
}

func (w *TableWriter) write() error {
	_, err := w.file.WriteAt(w.buf, w.offset)
	w.offset, w.buf, w.page = w.offset+int64(len(w.buf)), w.buf[:0], 0
	return err
}

// Finish ends the file, and returns its table and its size.
func (w *TableWriter) Finish() (*Table, int64, error) {
	if len(w.buf) > w.page {
		w.endPage()
	}
	for _, id := range w.table.Packs {
		w.buf = append(w.buf, id[:]...)
	}
	w.buf = le.AppendUint32(w.buf, uint32(w.table.Entries))
	w.buf = le.AppendUint32(w.buf, uint32(w.table.Cut))
	w.buf = le.AppendUint32(w.buf, uint32(len(w.table.Packs)))
	w.endPage() // the list and the footer are summed as a page is
	w.buf = w.stamp.Append(w.buf)
	err := w.write()
	table := w.table
	return &table, w.offset, err
}
