package memory_test

import (
	"testing"

	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(*testing.T) store.Store { return memory.New() })
}
