package sweep

import (
	"errors"
	"runtime"
	"syscall"
)

// ErrUnannounced is matched by the error of a [Plan] whose store has been written
// to since its inventory.
var ErrUnannounced = errors.New("something wrote to the store during the prune, perhaps an older Propolis: " +
	"let it finish, and prune again")

// Full reports whether an error says that a disk or a quota is full.
func Full(err error) bool {
	if runtime.GOOS == "windows" {
		const handleDiskFull, diskFull = syscall.Errno(39), syscall.Errno(112)
		if errors.Is(err, handleDiskFull) || errors.Is(err, diskFull) {
			return true
		}
	}
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}
