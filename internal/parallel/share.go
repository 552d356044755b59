package parallel

import (
	"runtime"
	"sync"
)

// A Sharer lets concurrent callers share one batch of work. A folder of small
// files is stored or checked on many goroutines, each of which has only a chunk
// or two to read, hash or sign, and all of those cost much less in a batch.
//
// Nobody waits for a batch to fill. A caller adds its inputs and yields once, so
// that the goroutines that are ready to run can add theirs. The first caller to
// run again does the work for all of them.
type Sharer[Key comparable, In, Out any] struct {
	// Full is the number of inputs at which a batch starts at once. One core works
	// on a batch while its other callers wait, so it should leave some callers over.
	Full int

	mu   sync.Mutex
	open map[Key]*sharedBatch[In, Out]
}

type sharedBatch[In, Out any] struct {
	once    sync.Once
	inputs  []In
	outputs []Out
}

// Do returns what work makes of the inputs, which is one output for each. Callers
// with the same key share batches, so their work must be interchangeable.
func (s *Sharer[Key, In, Out]) Do(key Key, inputs []In, work func([]In) []Out) []Out {
	if len(inputs) == 0 {
		return nil
	}
	if len(inputs) >= s.Full {
		return work(inputs)
	}
	b, first, full := s.join(key, inputs)
	if !full {
		runtime.Gosched()
	}
	b.once.Do(func() {
		s.close(key, b)
		b.outputs = work(b.inputs)
	})
	return b.outputs[first:][:len(inputs):len(inputs)]
}

// join adds inputs to the open batch, at the index first.
func (s *Sharer[Key, In, Out]) join(key Key, inputs []In) (b *sharedBatch[In, Out], first int, full bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.open = make(map[Key]*sharedBatch[In, Out])
	}
	if b = s.open[key]; b == nil {
		b = new(sharedBatch[In, Out])
		s.open[key] = b
	}
	first, b.inputs = len(b.inputs), append(b.inputs, inputs...)
	if full = len(b.inputs) >= s.Full; full {
		delete(s.open, key)
	}
	return b, first, full
}

func (s *Sharer[Key, In, Out]) close(key Key, b *sharedBatch[In, Out]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open[key] == b {
		delete(s.open, key)
	}
}
