package restore

import (
	"bytes"
	"os"
)

const (
	blockSize = 4096
	// writebackStep is how much is written before the disk is told to begin on it.
	writebackStep = 8 << 20
	// leastWriteback is the shortest end of a file that is worth telling it of. In a
	// folder, the disk then works on most of the bytes while later files are read.
	leastWriteback = 32 << 10
)

var zeroBlock [blockSize]byte

// A sparseWriter fills a new file from its start, and leaves a hole for each whole
// block of zeros.
type sparseWriter struct {
	file    *os.File
	offset  int64
	written int64 // the end of the last bytes that are not a hole
	started int64 // what the disk has been told of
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
	w.writeBack(writebackStep)
	return len(p), nil
}

// writeBack has the disk begin on the latest bytes, if there are at least so many.
func (w *sparseWriter) writeBack(least int64) {
	if w.written-w.started >= least {
		startWriteback(w.file, w.started, w.written-w.started)
		w.started = w.written
	}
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
	w.writeBack(leastWriteback)
	if w.written == w.offset {
		return nil
	}
	return bare(w.file.Truncate(w.offset))
}
