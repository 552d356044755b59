package propolis

import "github.com/propolis-store/propolis/internal/walk/fetch"

// A Strategy says which chunks a [Reader] asks for, and when.
//
// Once a request fails, StrategyNone, StrategyData and StrategyProx keep what
// they have and go on as StrategyAuto, unless [WithFallback] forbids it.
type Strategy uint8

// The retrieval strategies. The first four are the paper's, with Swarm's numbers.
const (
	// StrategyNone fetches chunks on demand: no prefetch, parities or replicas.
	StrategyNone = Strategy(fetch.None)
	// StrategyData prefetches the data shards of each group that it touches, and
	// uses no parities or replicas.
	StrategyData = Strategy(fetch.Data)
	// StrategyProx fetches as many shards as the group has data, those expected
	// soonest, and decodes. It goes by [WithOverlay] or by the store's hints.
	StrategyProx = Strategy(fetch.Prox)
	// StrategyRace asks for every shard, goes on with the first that are enough,
	// and cancels the rest.
	StrategyRace = Strategy(fetch.Race)
	// StrategyAuto, the default, asks for what is needed and adds a parity for
	// each request that fails or runs late. Once the store has shown such
	// trouble, it adds a few ahead of time.
	StrategyAuto = Strategy(fetch.Auto)
)

var strategyNames = enum{"strategy", []string{"none", "data", "prox", "race", "auto"}}

// ParseStrategy reads a strategy's name, in any case, or its number.
func ParseStrategy(s string) (Strategy, error) {
	i, err := strategyNames.parse(s)
	return Strategy(i), err
}

// String returns the strategy's name.
func (s Strategy) String() string { return strategyNames.name(uint8(s)) }

// MarshalText implements [encoding.TextMarshaler].
func (s Strategy) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseStrategy].
func (s *Strategy) UnmarshalText(text []byte) (err error) {
	*s, err = ParseStrategy(string(text))
	return err
}
