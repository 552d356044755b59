package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/propolis-store/propolis/store"
)

// writeSynced copies size bytes of r to a new file, as cp and sync would. It
// reads and writes them all, where a file system might only share blocks.
func writeSynced(path string, r io.Reader, size int64) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.CopyBuffer(struct{ io.Writer }{f}, io.LimitReader(r, size), make([]byte, miB))
	return errors.Join(err, f.Sync(), f.Close())
}

// syncAll waits until all that any process has written is on disk.
func syncAll(ctx context.Context) error { return exec.CommandContext(ctx, "sync").Run() }

// verifyNoise fails unless the file holds the first size bytes of noise.
func verifyNoise(path string, size int64) error {
	return verifyFile(path, io.LimitReader(noise(), size))
}

func verifyFile(path string, want io.Reader) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return verify(want, func(w io.Writer) error {
		_, err := io.Copy(w, f)
		return err
	})
}

// sameFiles fails unless each regular file at or under original has an exact
// copy at the same place under restored.
func sameFiles(original, restored string) error {
	return filepath.WalkDir(original, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		if err := verifyFile(restored+path[len(original):], f); err != nil {
			return fmt.Errorf("the copy of %s: %w", path, err)
		}
		return nil
	})
}

// diskSize returns the bytes in the files under dir.
func diskSize(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}

// scarSpacing is the distance between the sectors that scar ruins: far enough
// for both Propolis at medium and par2 with as much redundancy.
const scarSpacing = 4 * miB

// scar overwrites one 4 KiB sector in every scarSpacing bytes of each file that
// matches pattern. Each file has them at other offsets, since the same offset in
// all the packs of a store holds one group.
func scar(pattern string) error {
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		return errors.Join(err, errors.New("there is nothing to damage at "+pattern))
	}
	sector := bytes.Repeat([]byte{0xdb}, 4*kiB)
	for i, path := range paths {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		size, err := f.Seek(0, io.SeekEnd)
		for offset := (64*kiB + int64(i)*scarSpacing/store.Lanes) % scarSpacing; err == nil && offset+4*kiB < size; offset += scarSpacing {
			_, err = f.WriteAt(sector, offset)
		}
		if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
			return err
		}
	}
	return nil
}
