//go:build !linux

package vfs

import (
	"errors"
	"io/fs"
)

func (osFS) Punch(path string, _, _ int64) error {
	return &fs.PathError{Op: "punch", Path: path, Err: errors.ErrUnsupported}
}
