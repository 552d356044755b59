package parallel

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func TestCallersShareBatchesAndGetTheirOwnResults(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	const callers, calls = 32, 100
	var batches atomic.Int64
	s := Sharer[int, int, int]{Full: 32}
	var all sync.WaitGroup
	for caller := range callers {
		all.Go(func() {
			key := caller % 2
			work := func(inputs []int) []int {
				batches.Add(1)
				if slices.ContainsFunc(inputs, func(in int) bool { return in/calls%2 != key }) {
					t.Errorf("the batch %v has inputs of both keys", inputs)
				}
				return slices.Clone(inputs)
			}
			for call := range calls {
				inputs := slices.Repeat([]int{caller*calls + call}, 1+call%3)
				if got := s.Do(key, inputs, work); !slices.Equal(got, inputs) {
					t.Errorf("got %v for %v", got, inputs)
				}
			}
		})
	}
	if all.Wait(); batches.Load() == callers*calls {
		t.Error("no batch was shared")
	}
}
