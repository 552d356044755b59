package propolis

import "github.com/propolis-store/propolis/internal/walk/audit"

// A Status sums up a file's health. A greater one is worse.
type Status uint8

// The states that a file can be in.
const (
	// Healthy: every chunk is there and good, and any promise is kept.
	Healthy Status = iota
	// Damaged: the file can be read whole, but with less redundancy than it should have,
	// or with a member of its set down.
	Damaged
	// Unknown: a store could not be asked, and the verdict depends on it.
	Unknown
	// Lost: some bytes are beyond recovery.
	Lost
)

var statusNames = enum{"status", []string{"healthy", "damaged", "unknown", "lost"}}

// String returns the status in lower case.
func (s Status) String() string { return statusNames.name(uint8(s)) }

// MarshalText implements [encoding.TextMarshaler].
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Status) UnmarshalText(text []byte) error {
	i, err := statusNames.parse(string(text))
	*s = Status(i)
	return err
}

// MaxLostRanges is the most ranges that a [Report] lists.
const MaxLostRanges = audit.MaxRanges

// A Report is the health of a file.
type Report struct {
	Status Status `json:"status"`
	// Size is -1 if the root could not be read.
	Size  int64 `json:"size"`
	Level Level `json:"level"`
	// Quick says that most chunks were only asked for, not read.
	Quick bool `json:"quick"`

	// Chunks counts the distinct chunks that were looked for: data, parities, parents and
	// replicas. In a file of more than about 1 GiB, a chunk that several groups share may
	// be counted once for each.
	Chunks int64 `json:"chunks"`
	// Missing counts those that no store has, and Corrupt those of which some
	// store has a bad copy.
	Missing int64 `json:"missing"`
	Corrupt int64 `json:"corrupt"`
	// Unreachable counts those that were not found while a store could not be
	// asked. They may well exist.
	Unreachable int64 `json:"unreachable"`

	// Margin is how many more chunks, whichever they are, the weakest group can
	// lose. It is negative if a group cannot be decoded. For a file of one
	// chunk, that group is the chunk and its replicas. For a longer file it leaves
	// out the root, which is lost with the last of RootCopies.
	Margin int `json:"margin"`
	// RootCopies counts the good ones among the root and its replicas.
	RootCopies int `json:"root_copies"`
	// Risk is the chance of losing some of the file if, from here on, chunks are
	// lost independently at the level's assumed rate.
	Risk float64 `json:"risk"`

	// Lost lists the first [MaxLostRanges] ranges that are beyond recovery, and
	// LostBytes counts the bytes of all of them.
	Lost      []Range `json:"lost,omitempty"`
	LostBytes int64   `json:"lost_bytes"`

	// Survives is how many more of the stores, whichever they are, the file can
	// lose, going by where its chunks are. Fewer than Promised is damage.
	Survives int `json:"survives"`
	Promised int `json:"promised"`
	// Scatter is nil unless the file depends on a [store.Scatterer], such as a
	// pack store.
	Scatter *ScatterReport `json:"scatter,omitempty"`
	// Stores has an entry for each member of a set, or one for any other store.
	Stores []StoreReport `json:"stores"`

	// Written counts the chunks that [Repair] or [Copy] wrote, or that a dry run
	// would have.
	Written int64 `json:"written"`
}

// A ScatterReport says how many of the pack files in its stores a file can lose and
// still be read.
type ScatterReport struct {
	// Survives is how many of those files, whichever they are, can be lost, going
	// by where the chunks are. Once it reaches Due, further copies of a chunk are
	// not looked for, so the true number may be greater.
	Survives int `json:"survives"`
	// Due is the number that [Put] achieves at the file's level. A lower Survives does not
	// count as damage, because the first release did not scatter chunks. [Repair] with
	// [WithScatter] raises it to Due.
	Due int `json:"due"`
}

// A StoreReport is what was found in one store, as part of a [Report].
type StoreReport struct {
	// Name is empty for a store that is no member of a set.
	Name    string `json:"name"`
	Good    int64  `json:"good"`
	Corrupt int64  `json:"corrupt"`
	// Error says why the store could not be asked or written to, for some of the
	// chunks or for all.
	Error string `json:"error,omitempty"`
	// Down says that a member of a set was down, or let a whole request time out and was
	// not asked again. A caller with more files to check may skip that member.
	Down bool `json:"down,omitempty"`
}

// A ShardState is what a check found for one chunk. Its value is a letter, so that a
// group's states print as a word.
type ShardState byte

// The states of a chunk, as [Report] counts them.
const (
	ShardGood        ShardState = 'g'
	ShardMissing     ShardState = 'm'
	ShardCorrupt     ShardState = 'c'
	ShardUnreachable ShardState = 'u'
)

// A GroupReport is the health of one group. The root and its replicas count as
// a group with Height 0 and one data shard.
type GroupReport struct {
	// Range is the bytes under the group where it first occurs.
	Range
	// Height is 1 for a group of leaves, and one more for each step up.
	Height int
	// Data is the number of data shards. Shards has their states, followed by those of the
	// parities.
	Data   int
	Shards []ShardState
	// Margin is as in [Report].
	Margin int
}
