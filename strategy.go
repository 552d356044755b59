package propolis

import "github.com/propolis-store/propolis/internal/walk/fetch"

// A Strategy says which chunks a [Reader] asks for, and when.
//
// Once a request fails, StrategyNone, StrategyData and StrategyProx keep what
// they have and go on as StrategyAuto, unless [WithFallback] forbids it.
type Strategy uint8

// The retrieval strategies. The first four come from the paper behind the format, and
// have the numbers that Swarm gives them.
const (
	// StrategyNone fetches chunks on demand: no prefetch, parities or replicas.
	StrategyNone = Strategy(fetch.None)
	// StrategyData prefetches the data shards of each group that it touches, and
	// uses no parities or replicas.
	StrategyData = Strategy(fetch.Data)
	// StrategyProx fetches just enough shards to rebuild a group, and picks those that it
	// expects soonest. It judges that by [WithOverlay], or else by the store's cost
	// estimates.
	StrategyProx = Strategy(fetch.Prox)
	// StrategyRace asks for every shard, and cancels the rest as soon as enough have
	// arrived.
	StrategyRace = Strategy(fetch.Race)
	// StrategyAuto, the default, asks for what is needed and adds a parity for each
	// request that fails or runs late. Once that has happened with a store, it asks for a
	// few parities from the start.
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
