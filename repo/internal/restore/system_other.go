//go:build !linux

package restore

import (
	"errors"
	"os"
)

func volumeOf(*os.File) (device uint64, ok bool) { return 0, false }
func syncfs(*os.File) error                      { return errors.ErrUnsupported }
