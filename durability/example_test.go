package durability_test

import (
	"fmt"
	"log"

	"github.com/propolis-store/propolis/durability"
)

func ExampleParitiesToAdd() {
	parities, err := durability.ParitiesToAdd(119, 0.01, 1e-6)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(parities)
	// Output: 9
}

func ExampleParitiesWithin() {
	parities, err := durability.ParitiesWithin(128, 0.1, 0.1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(parities)
	// Output: 17
}

// The last group of a file is short, and needs fewer parities for the same safety.
func ExampleParitiesToMatch() {
	parities, err := durability.ParitiesToMatch(10, durability.Group{Data: 107, Parities: 21}, 0.05)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(parities)
	// Output: 8
}

// A full group at the paranoid level misses the bound of one in a million.
func ExampleTail() {
	failure, err := durability.Tail(89, 128, 0.5)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3g\n", failure)
	// Output: 2.46e-06
}

func ExampleReplicas() {
	for _, loss := range []float64{0.01, 0.05, 0.1, 0.5} {
		replicas, err := durability.Replicas(loss, 1e-6)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(loss, replicas)
	}
	// Output:
	// 0.01 2
	// 0.05 4
	// 0.1 5
	// 0.5 19
}

func ExamplePaperFile() {
	outcome, err := durability.PaperFile(1<<30, 1e-6)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", outcome.Success)
	// Output: 0.998
}

// One mebibyte at the medium level has 256 leaves.
func ExampleFile() {
	outcome, err := durability.File(map[durability.Group]int64{
		{Data: 119, Parities: 9}: 2, // full groups of leaves
		{Data: 18, Parities: 5}:  1, // the remaining leaves
		{Data: 3, Parities: 3}:   1, // the parents of those three groups
		{Data: 1, Parities: 2}:   1, // the root and its replicas
	}, 0.01)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2g\n", outcome.Failure)
	// Output: 2.8e-06
}

// Three parities do not make up for one chunk that fills four places.
func ExampleWeightedLoss() {
	shards := []durability.Shard{{Weight: 4, Loss: 0.01}, {Weight: 1, Loss: 0.01}, {Weight: 1, Loss: 0.01}}
	fmt.Printf("%.2g\n", durability.WeightedLoss(shards, 3))
	// Output: 0.01
}
