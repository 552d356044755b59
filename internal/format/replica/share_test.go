package replica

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
	s := sharer[int, int]{work: func(inputs []int) []int {
		batches.Add(1)
		return slices.Clone(inputs)
	}}
	var all sync.WaitGroup
	for caller := range callers {
		all.Go(func() {
			for call := range calls {
				inputs := slices.Repeat([]int{caller*calls + call}, 1+call%3)
				if got := s.do(inputs); !slices.Equal(got, inputs) {
					t.Errorf("got %v for %v", got, inputs)
				}
			}
		})
	}
	if all.Wait(); batches.Load() == callers*calls {
		t.Error("no batch was shared")
	}
}
