package propolis

import (
	"errors"
	"fmt"
	"strings"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/tree"
)

var (
	// ErrLost is matched by a [LostError] and by [ErrNotFound].
	ErrLost = errors.New("data is lost")
	// ErrNotFound says that the store has neither a file's root chunk nor any
	// replica of it: the file was never stored there, or all of it is lost.
	ErrNotFound error = notFoundError{}
	// ErrMalformed says that chunks have the right addresses but do not make a
	// file: the writer was faulty, or the key is wrong.
	ErrMalformed = tree.ErrMalformed
	// ErrNotOriginal says that the content given to [WithOriginal] is not the
	// stored file's. Nothing has been written.
	ErrNotOriginal = errors.New("the original has other content than the stored file")
	// ErrOption says that an [Option] has a value that cannot be used.
	ErrOption = errors.New("invalid option")
)

type notFoundError struct{}

func (notFoundError) Error() string        { return "file not found" }
func (notFoundError) Is(target error) bool { return target == ErrLost }

// rootNotFound names the root that is gone.
func rootNotFound(root chunk.Address) error {
	return fmt.Errorf("%w: the store has no good copy or replica of the root %s", ErrNotFound, root)
}

// A Range is a stretch of a file's bytes.
type Range struct {
	Offset int64 `json:"offset"`
	Length int64 `json:"length"`
}

// String returns the first and last byte, as in "4096-8191".
func (r Range) String() string { return fmt.Sprintf("%d-%d", r.Offset, r.end()-1) }

func (r Range) end() int64 { return r.Offset + r.Length }

// appendRange appends r, which starts no earlier than the last of ranges, and
// joins the two if they touch.
func appendRange(ranges []Range, r Range) []Range {
	if n := len(ranges); n > 0 && ranges[n-1].end() >= r.Offset {
		ranges[n-1].Length = max(ranges[n-1].end(), r.end()) - ranges[n-1].Offset
		return ranges
	}
	return append(ranges, r)
}

// A LostError says that bytes of a file are beyond recovery.
type LostError struct {
	// Ranges are the lost bytes that the call came upon, in order. [Check]
	// finds all of a file's.
	Ranges []Range
	// Needed, Found and Corrupt describe the first group that could not be rebuilt: how
	// many good shards it needed, how many it had, and how many were corrupt. Needed is 0
	// if that is not known, as for a file without parities.
	Needed, Found, Corrupt int
	// Unreachable, if set, says why a store could not be asked. Some of the ranges may be
	// readable once that store is back.
	Unreachable error
}

// Error names the first few ranges.
func (e *LostError) Error() string {
	const named = 8
	var ranges []string
	for _, r := range e.Ranges[:min(named, len(e.Ranges))] {
		ranges = append(ranges, r.String())
	}
	message := fmt.Sprintf("%v: bytes %s", ErrLost, strings.Join(ranges, ", "))
	if more := len(e.Ranges) - named; more > 0 {
		message += fmt.Sprintf(" and %d more", more)
	}
	if e.Needed > 0 {
		message += fmt.Sprintf(" (found %d good shards of the %d needed, and %d corrupt)", e.Found, e.Needed, e.Corrupt)
	}
	if e.Unreachable != nil {
		message += fmt.Sprintf("; a store could not be asked: %v", e.Unreachable)
	}
	return message
}

// Is reports whether target is [ErrLost].
func (e *LostError) Is(target error) bool { return target == ErrLost }
