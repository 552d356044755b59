package replica

import (
	"runtime"
	"sync"
)

// A sharer lets concurrent callers share one batch of work. A folder of small
// files is stored or checked on many goroutines, each of which has only two
// signatures to deal with, and in a batch of dozens each costs about half as much.
//
// Nobody waits for a batch to fill. A caller adds its inputs and yields once, so
// that the goroutines that are ready to run can add theirs. The first caller to
// run again does the work for all of them.
type sharer[In, Out any] struct {
	work func([]In) []Out

	mu   sync.Mutex
	open *sharedBatch[In, Out]
}

type sharedBatch[In, Out any] struct {
	once    sync.Once
	inputs  []In
	outputs []Out
}

// fullBatch is the number of inputs past which a batch gains next to nothing.
const fullBatch = 32

// do returns what work makes of the inputs.
func (s *sharer[In, Out]) do(inputs []In) []Out {
	if len(inputs) == 0 {
		return nil
	}
	if len(inputs) >= fullBatch {
		return s.work(inputs)
	}
	b, first, full := s.join(inputs)
	if !full {
		runtime.Gosched()
	}
	b.once.Do(func() {
		s.close(b)
		b.outputs = s.work(b.inputs)
	})
	return b.outputs[first:][:len(inputs):len(inputs)]
}

// join adds inputs to the open batch, at the index first.
func (s *sharer[In, Out]) join(inputs []In) (b *sharedBatch[In, Out], first int, full bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.open = new(sharedBatch[In, Out])
	}
	b, first = s.open, len(s.open.inputs)
	b.inputs = append(b.inputs, inputs...)
	if full = len(b.inputs) >= fullBatch; full {
		s.open = nil
	}
	return b, first, full
}

func (s *sharer[In, Out]) close(b *sharedBatch[In, Out]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == b {
		s.open = nil
	}
}
