package spread_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/spread"
)

func Example() {
	ctx := context.Background()
	set, err := spread.New(
		store.Member{Name: "attic", Store: memory.New()},
		store.Member{Name: "cellar", Store: memory.New()},
		store.Member{Name: "shed", Store: memory.New()},
	)
	if err != nil {
		log.Fatal(err)
	}
	ref, err := propolis.Put(ctx, set, strings.NewReader(strings.Repeat("the only copy\n", 50_000)))
	if err != nil {
		log.Fatal(err)
	}
	report, err := propolis.Check(ctx, set, ref)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Status, "and survives the loss of", report.Survives, "of", len(report.Stores))
	// Output: healthy and survives the loss of 1 of 3
}
