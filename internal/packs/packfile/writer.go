package packfile

import "io"

// A TableWriter writes the table that ends a pack or an index.
type TableWriter struct {
	file   io.WriterAt
	table  Table
	buf    []byte
	offset int64 // of buf in the file
	page   int   // where in buf the open page starts
}

// NewTableWriter returns a writer of a table that starts at offset. The file
// becomes an index of packs, or with none a pack.
func NewTableWriter(file io.WriterAt, offset int64, packs []ID) *TableWriter {
	return &TableWriter{file: file, table: Table{Packs: packs, start: offset}, offset: offset}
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
	kind := Pack
	for _, id := range w.table.Packs {
		kind, w.buf = Index, append(w.buf, id[:]...)
	}
	w.buf = le.AppendUint64(w.buf, uint64(w.table.Entries))
	w.buf = le.AppendUint32(w.buf, uint32(len(w.table.Packs)))
	w.endPage() // the list and the footer are summed as a page is
	w.buf = AppendStamp(w.buf, kind)
	err := w.write()
	table := w.table
	return &table, w.offset, err
}
