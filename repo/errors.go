package repo

import (
	"errors"
	"fmt"

	"github.com/propolis-store/propolis"
)

var (
	// ErrNoStore says that none of the stores is there. Its name may be mistyped,
	// or its disk not mounted.
	ErrNoStore = errors.New("there is no store")
	// ErrNoEntry says that nothing on the list has a name or reference, or that the
	// list is empty.
	ErrNoEntry = errors.New("nothing is stored")
	// ErrPartOfSet says that a file cannot be read because the only store that was
	// opened belongs to a set.
	ErrPartOfSet = errors.New("the store is one of a set, and holds only a part")
)

// A usageError is a mistake of the caller's.
type usageError struct{ error }

func (e usageError) Unwrap() error      { return e.error }
func (usageError) Is(target error) bool { return target == propolis.ErrOption }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// plural returns a number with its noun, as in "1 line" and "2 lines".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
