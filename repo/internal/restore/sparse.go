package restore

import (
	"bytes"
	"os"

	"github.com/propolis-store/propolis/internal/writeback"
)

const blockSize = 4096

var zeroBlock [blockSize]byte

// A sparseWriter fills a new file from its start, and leaves a hole for each whole
// block of zeros.
type sparseWriter struct {
	file    *os.File
	offset  int64
	written int64 // the end of the last bytes that are not a hole
	behind  *writeback.Stream
}

// newSparseWriter returns a writer that must be finished or abandoned before f is closed.
func newSparseWriter(f *os.File) *sparseWriter {
	return &sparseWriter{file: f, behind: writeback.New(f, syncIfLocal)}
}

// syncIfLocal leaves other file systems alone, as a sync there may upload the whole file.
func syncIfLocal(f *os.File) error {
	if _, local := volumeOf(f); !local {
		return nil
	}
	return syncFile(f)
}

func (w *sparseWriter) Write(p []byte) (int, error) {
	start := 0 // of the bytes that wait to be written
	for at := int(-w.offset & (blockSize - 1)); at+blockSize <= len(p); at += blockSize {
		if bytes.Equal(p[at:at+blockSize], zeroBlock[:]) {
			if err := w.writeAt(p[start:at], w.offset+int64(start)); err != nil {
				return start, err
			}
			start = at + blockSize
		}
	}
	if err := w.writeAt(p[start:], w.offset+int64(start)); err != nil {
		return start, err
	}
	w.offset += int64(len(p))
	w.behind.Grown(w.written)
	return len(p), nil
}

func (w *sparseWriter) writeAt(p []byte, offset int64) error {
	if len(p) == 0 {
		return nil
	}
	w.written = offset + int64(len(p))
	_, err := w.file.WriteAt(p, offset)
	return bare(err)
}

// finish gives the file its length, if it ends with a hole.
func (w *sparseWriter) finish() error {
	w.behind.Ended(w.written)
	if err := w.behind.Wait(); err != nil || w.written == w.offset {
		return bare(err)
	}
	return bare(w.file.Truncate(w.offset))
}

func (w *sparseWriter) abandon() { _ = w.behind.Wait() }
