package spread

import (
	"sync/atomic"
	"time"
)

// patience is how long a member may go without answering before a read stops relying
// on it.
const patience = 300 * time.Millisecond

// A silence is the time that a member has been waited for since it last spoke.
type silence struct{ waited atomic.Int64 }

func (s *silence) heard()                 { s.waited.Store(0) }
func (s *silence) endure(d time.Duration) { s.waited.Add(int64(d)) }
func (s *silence) stalled() bool          { return time.Duration(s.waited.Load()) >= patience }
