package propolis

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/propolis-store/propolis/internal/format/tree"
)

// A Level says how much loss a file is built to survive. Each aims to lose a
// group of chunks once in a million times at its [Level.AssumedLoss].
type Level uint8

// The security levels, with Swarm's numbers. The counts are the data and parity
// chunks of a full group, without encryption.
const (
	None     Level = iota // 128 + 0: no redundancy
	Medium                // 119 + 9, for 1% loss: the default
	Strong                // 107 + 21, for 5% loss
	Insane                // 97 + 31, for 10% loss
	Paranoid              // 39 + 89, for 50% loss
)

var levelNames = enum{"level", []string{"none", "medium", "strong", "insane", "paranoid"}}

// ParseLevel reads a level's name, in any case, or its number.
func ParseLevel(s string) (Level, error) {
	i, err := levelNames.parse(s)
	return Level(i), err
}

// String returns the level's name.
func (l Level) String() string { return levelNames.name(uint8(l)) }

// MarshalText implements [encoding.TextMarshaler].
func (l Level) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseLevel].
func (l *Level) UnmarshalText(text []byte) (err error) {
	*l, err = ParseLevel(string(text))
	return err
}

// AssumedLoss returns the share of chunks, lost independently, that the level
// is built for. It is 0 for a value that is not a level.
func (l Level) AssumedLoss() float64 {
	if l > Paranoid {
		return 0
	}
	return tree.Level(l).AssumedLoss()
}

// An enum is the names of a type's values, which count from zero.
type enum struct {
	kind  string
	names []string
}

func (e enum) name(value uint8) string {
	if int(value) < len(e.names) {
		return e.names[value]
	}
	return strconv.Itoa(int(value))
}

func (e enum) parse(s string) (uint8, error) {
	word := strings.ToLower(strings.TrimSpace(s))
	if i := slices.Index(e.names, word); i >= 0 {
		return uint8(i), nil
	}
	if n, err := strconv.ParseUint(word, 10, 8); err == nil && int(n) < len(e.names) {
		return uint8(n), nil
	}
	return 0, fmt.Errorf("unknown %s %q: use %s, or 0 to %d", e.kind, s, strings.Join(e.names, ", "), len(e.names)-1)
}
