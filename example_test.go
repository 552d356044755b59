package propolis_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

func Example() {
	ctx, st := context.Background(), memory.New() // or pack.Open(dir)

	ref, err := propolis.Put(ctx, st, strings.NewReader("hello"))
	if err != nil {
		log.Fatal(err)
	}
	st.Delete(ref.Address()) // the file's only chunk

	r, err := propolis.Open(ctx, st, ref)
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	if _, err := io.Copy(os.Stdout, r); err != nil {
		log.Fatal(err)
	}
	// Output: hello
}

// Putting to [store.Discard] computes a reference and stores nothing.
func ExamplePut_hash() {
	ref, err := propolis.Put(context.Background(), store.Discard, strings.NewReader("hello"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(ref)
	// Output: a2322ed653c075c08a7847275537b74ba9f523c55341efe3df85565a78c6bb4a
}

func ExampleReader_ReadAt() {
	ctx, st := context.Background(), memory.New()
	ref, err := propolis.Put(ctx, st, strings.NewReader(strings.Repeat("0123456789", 100_000)), propolis.WithEncryption(true))
	if err != nil {
		log.Fatal(err)
	}
	r, err := propolis.Open(ctx, st, ref)
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()

	part := make([]byte, 4)
	if _, err := r.ReadAt(part, 500_003); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s in %d requests\n", part, r.Stats().Requests)
	// Output: 3456 in 3 requests
}

func ExampleRepair() {
	ctx, st := context.Background(), memory.New()
	var numbers strings.Builder
	for i := range 50_000 {
		fmt.Fprintln(&numbers, i)
	}
	ref, err := propolis.Put(ctx, st, strings.NewReader(numbers.String()), propolis.WithLevel(propolis.Strong))
	if err != nil {
		log.Fatal(err)
	}
	st.Delete(st.Addresses()[:4]...)

	before, err := propolis.Check(ctx, st, ref)
	if err != nil {
		log.Fatal(err)
	}
	after, err := propolis.Repair(ctx, st, ref)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(before.Status, "with", before.Missing, "missing;", after.Status, "with", after.Written, "written")
	// Output: damaged with 4 missing; healthy with 4 written
}
