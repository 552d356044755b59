package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/propolis-store/propolis/interop/internal/program"
)

const blockSize = 4 * kiB

// An image is an ext4 file system in a sparse file, and the folder to mount it on.
type image struct{ device, dir string }

// newImage returns a [skipError] if the machine cannot make and mount one.
func newImage(ctx context.Context, dir string, size int64) (image, error) {
	m := image{dir + ".img", dir}
	if err := errors.Join(os.Mkdir(dir, 0o700), os.WriteFile(m.device, nil, 0o600), os.Truncate(m.device, size)); err != nil {
		return m, err
	}
	_, err := program.Output(exec.CommandContext(ctx, "mkfs.ext4", "-q", "-b", fmt.Sprint(blockSize), m.device))
	if err == nil {
		err = m.mounted(ctx, "rw", func() error { return nil })
	}
	if err != nil {
		return m, skipError(fmt.Sprintf("it needs e2fsprogs and the right to mount an ext4 image (%v)", err))
	}
	return m, nil
}

// mounted runs work while the image is mounted with the given options.
func (m image) mounted(ctx context.Context, options string, work func() error) error {
	// An interrupt must not leave it mounted.
	ctx = context.WithoutCancel(ctx)
	if _, err := program.Output(exec.CommandContext(ctx, "mount", "-o", "loop,"+options, m.device, m.dir)); err != nil {
		return err
	}
	err := work()
	_, unmountErr := program.Output(exec.CommandContext(ctx, "umount", m.dir))
	return errors.Join(err, unmountErr)
}

// An extent is a range of the device, in bytes.
type extent struct{ start, length int64 }

// filefragLine matches an extent's first and last block on the device.
var filefragLine = regexp.MustCompile(`(?m)^ *\d+: +\d+\.\. *\d+: +(\d+)\.\. *(\d+):`)

// extents returns where the files of the mounted image lie.
func (m image) extents(ctx context.Context) (extents []extent, err error) {
	args := []string{"-e", "-s", fmt.Sprint("-b", blockSize)}
	if err := filepath.WalkDir(m.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			args = append(args, path)
		}
		return err
	}); err != nil {
		return nil, err
	}
	text, err := program.Output(exec.CommandContext(ctx, "filefrag", args...))
	for _, match := range filefragLine.FindAllStringSubmatch(text, -1) {
		first, _ := strconv.ParseInt(match[1], 10, 64) // the pattern admits only digits
		last, _ := strconv.ParseInt(match[2], 10, 64)
		extents = append(extents, extent{first * blockSize, (last - first + 1) * blockSize})
	}
	if err == nil && len(extents) == 0 {
		err = fmt.Errorf("filefrag lists no extent: %s", text)
	}
	return extents, err
}

// withRuined overwrites an extent of the image, which is not mounted, runs work,
// and puts the old bytes back.
func (m image) withRuined(e extent, work func() error) error {
	device, err := os.OpenFile(m.device, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	old := make([]byte, e.length)
	if _, err := device.ReadAt(old, e.start); err != nil {
		return err
	}
	if _, err := device.WriteAt(bytes.Repeat([]byte{0xdb}, len(old)), e.start); err != nil {
		return err
	}
	err = work()
	_, restoreErr := device.WriteAt(old, e.start)
	return errors.Join(err, restoreErr)
}
