package propolis

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// Limits of the format and of this implementation.
const (
	// MaxSize is the size of the largest file, a byte short of 64 PiB.
	MaxSize = tree.MaxSize
	// MaxReplicas is the most replicas that a root may have.
	MaxReplicas = replica.MaxCount
)

// An Option changes a default. Each option says which calls use it. Other calls ignore
// it, so you can pass the same list to all of them. A later option overrides an
// earlier one.
type Option func(*options)

type options struct {
	level     Level
	levelSet  bool
	encrypted bool
	deriver   *crypt.Deriver // nil for random keys
	badSecret error
	replicas  int
	survive   *int
	workers   int
	flush     bool

	strategy Strategy
	fallback bool
	overlay  *chunk.Address
	inFlight int
	memory   int64
	timeout  time.Duration

	quick    bool
	dryRun   bool
	scatter  bool
	original *io.SectionReader
	progress func(done, total int64)
	groups   func(GroupReport)
}

func newOptions(opts []Option) (*options, error) {
	o := &options{
		level:    Medium,
		workers:  min(max(8, 2*runtime.GOMAXPROCS(0)), 64),
		flush:    true,
		strategy: StrategyAuto,
		fallback: true,
		inFlight: 1024,
		memory:   32 << 20,
		timeout:  30 * time.Second,
	}
	for _, apply := range opts {
		apply(o)
	}
	if problem := o.problem(); problem != "" {
		return nil, fmt.Errorf("%w: %s", ErrOption, problem)
	}
	return o, nil
}

func (o *options) problem() string {
	switch {
	case o.level > Paranoid:
		return fmt.Sprintf("there is no level %d", o.level)
	case o.strategy > StrategyAuto:
		return fmt.Sprintf("there is no strategy %d", o.strategy)
	case o.replicas < 0 || o.replicas > MaxReplicas:
		return fmt.Sprintf("a root can have 0 to %d replicas, not %d", MaxReplicas, o.replicas)
	case o.badSecret != nil:
		return o.badSecret.Error()
	case o.workers < 1:
		return "there must be at least one worker"
	case o.inFlight < 1:
		return "at least one request must be allowed in flight"
	case o.memory < 1:
		return "the memory limit must be above zero"
	case o.timeout <= 0:
		return "the timeout must be above zero"
	}
	return ""
}

// WithLevel sets the level that [Put] stores at. The default is [Medium] or, on
// a set of stores, what [PlanPut] chooses.
//
// A file of one chunk does not record its level, so [Check], [Repair] and [Copy]
// take it from here. [Open] uses it to know which replicas exist.
func WithLevel(level Level) Option {
	return func(o *options) { o.level, o.levelSet = level, true }
}

// WithEncryption makes [Put] encrypt every chunk. The reference is then twice as
// long. Unless there is a [WithSecret], each chunk gets a fresh random key, and
// the reference is different every time.
func WithEncryption(on bool) Option { return func(o *options) { o.encrypted = on } }

// WithSecret makes [Put] encrypt repeatably: it derives each chunk's key from
// the secret, the chunk's offset in the file and its content. The same file then
// gives the same reference, a second put stores only the chunks that changed, and
// [Repair] can make any chunk again from [WithOriginal]. The reference alone
// reads the file, as always.
//
// The secret must be random. A store can see which chunks two files share, and
// whoever has the secret can test guesses at a chunk's content.
func WithSecret(secret [32]byte) Option {
	deriver, err := crypt.NewDeriver(secret)
	if secret == [32]byte{} {
		err = errors.New("the secret is all zeros, and must be random")
	}
	return func(o *options) { o.encrypted, o.deriver, o.badSecret = true, deriver, err }
}

// WithReplicas gives the root n replicas if that is more than its level does. [Put],
// [Check], [Repair] and [Copy] use it. A reader finds the extra replicas by itself.
func WithReplicas(n int) Option { return func(o *options) { o.replicas = n } }

// WithSurvive promises that a file outlives the loss of any n members of a
// [store.Set]. [Put], [Repair] and [Copy] keep the promise and [Check] tests it.
// The default is 1 for several stores and 0 for one.
func WithSurvive(n int) Option { return func(o *options) { o.survive = &n } }

// WithWorkers sets how many groups [Put], [Check], [Repair] and [Copy] work on
// at once. Each takes about 600 KiB. The default keeps every core busy.
func WithWorkers(n int) Option { return func(o *options) { o.workers = n } }

// WithFlush set to false makes [Put], [Repair] and [Copy] leave flushing the store
// to the caller, which saves much time for many small files. What they wrote is
// not durable, and its reference must not be relied on, until that succeeds.
func WithFlush(on bool) Option { return func(o *options) { o.flush = on } }

// WithStrategy sets the strategy of [Open]. The default is [StrategyAuto].
func WithStrategy(s Strategy) Option { return func(o *options) { o.strategy = s } }

// WithFallback set to false stops [Open] from falling back to [StrategyAuto] when a
// request fails, even if that fails a read which could have succeeded.
func WithFallback(on bool) Option { return func(o *options) { o.fallback = on } }

// WithOverlay tells [Open] where the reader is in Swarm's address space, so that
// it prefers near shards and replicas. The default is the store's own overlay
// address, if it is a [store.Node].
func WithOverlay(addr chunk.Address) Option { return func(o *options) { o.overlay = &addr } }

// WithInFlight limits how many chunks a [Reader] may be waiting for at once. The
// default is 1024.
func WithInFlight(n int) Option { return func(o *options) { o.inFlight = n } }

// WithMemory bounds the bytes that a [Reader] holds to read ahead and to cache.
// The default is 32 MiB. One group at each height of the tree, about 600 KiB
// each, is held in any case, and concurrent calls read ahead separately.
func WithMemory(bytes int64) Option { return func(o *options) { o.memory = bytes } }

// WithTimeout bounds the wait for any one chunk in [Open], [Check], [Repair] and
// [Copy]. The default is 30 seconds.
func WithTimeout(d time.Duration) Option { return func(o *options) { o.timeout = d } }

// WithQuick makes [Check] ask only whether leaves, parities and replicas are
// present, where the store can tell without reading them. It finds no
// corruption in those.
func WithQuick(on bool) Option { return func(o *options) { o.quick = on } }

// WithDryRun makes [Repair] write nothing, and report what it would write.
func WithDryRun(on bool) Option { return func(o *options) { o.dryRun = on } }

// WithScatter makes [Repair] also store again the chunks that the first release
// left side by side in a pack store, so that the file survives the loss of any one
// of the store's files. That takes the file's space again until a prune.
func WithScatter(on bool) Option { return func(o *options) { o.scatter = on } }

// WithOriginal gives [Repair] the file's content, to mend what parities cannot.
//
// It restores any chunk of a plain file, and of an encrypted one if Repair is
// given the [WithSecret] that the file was put with. Otherwise an encrypted chunk
// can be made again only if its key survives in its parent and it has no padding,
// which rules out the root, the parents and a last leaf that is not full.
func WithOriginal(content io.ReaderAt, size int64) Option {
	return func(o *options) { o.original = io.NewSectionReader(content, 0, size) }
}

// WithProgress has [Check], [Repair] and [Copy] say how many of the file's bytes
// they have covered. A repair that cannot mend everything starts again from 0.
// Calls do not overlap.
func WithProgress(report func(done, total int64)) Option {
	return func(o *options) { o.progress = report }
}

// WithGroups has [Check] describe each distinct group, in no fixed order. Calls
// do not overlap.
func WithGroups(report func(GroupReport)) Option { return func(o *options) { o.groups = report } }
