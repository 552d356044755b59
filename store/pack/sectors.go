package pack

import (
	"errors"
	"io"
	"io/fs"

	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

const sectorSize = 4096

// A forgivingFile reads bad sectors as zeros, and says so. Checksums then fail for
// just the records and pages on them, which are mended like any other damage.
//
// A disk or a mount that is out of reach for a while gives the same error as a bad
// sector. So a sector is bad only if it fails again right after another part of
// the file was read. If no part can be read, nothing is known of the file.
type forgivingFile struct {
	vfs.File
	directory *directory
	name      string
}

func (f forgivingFile) ReadAt(p []byte, offset int64) (int, error) {
	done, failure := f.File.ReadAt(p, offset)
	if !errors.Is(failure, vfs.ErrBadSector) {
		return done, failure
	}
	size, err := f.size()
	if err != nil {
		return 0, err
	}
	if offset+int64(len(p)) > size {
		p, err = p[:max(0, size-offset)], io.EOF
	}
	for done < len(p) {
		at := offset + int64(done)
		part := p[done:min(len(p), done+int(sectorSize-at%sectorSize))]
		_, partErr := f.File.ReadAt(part, at)
		if errors.Is(partErr, vfs.ErrBadSector) {
			if !f.answers(size) {
				return done, f.pathError(failure)
			}
			_, partErr = f.File.ReadAt(part, at)
		}
		if errors.Is(partErr, vfs.ErrBadSector) {
			clear(part)
			err = f.pathError(packstore.ErrBadSectors)
		} else if partErr != nil {
			return done, partErr
		}
		done += len(part)
	}
	return done, err
}

func (f forgivingFile) size() (int64, error) {
	info, err := f.directory.stat(f.name)
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// answers reports whether any of a few places in the file can be read.
func (f forgivingFile) answers(size int64) bool {
	const places = 4
	var b [1]byte
	for i := range int64(places + 1) {
		if n, _ := f.File.ReadAt(b[:], (size-1)*i/places); n == len(b) {
			return true
		}
	}
	return false
}

func (f forgivingFile) pathError(err error) error {
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return err
	}
	return &fs.PathError{Op: "read", Path: f.directory.join(f.name), Err: err}
}
