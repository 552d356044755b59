package bee_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// Make sure that the batch has room for a file, upload it and read it back.
func Example() {
	url, batch, stop := bee.StartFakeNode() // in place of http://localhost:1633 and a batch of yours
	defer stop()

	swarm, err := bee.Open(url, bee.Options{Batch: batch})
	if err != nil {
		panic(err)
	}
	defer swarm.Close()

	ctx, content := context.Background(), []byte("hello, Swarm\n")
	err = swarm.Fit(ctx, func(dry store.Store) error {
		_, err := propolis.Put(ctx, dry, bytes.NewReader(content))
		return err
	})
	if err != nil {
		panic(err)
	}
	ref, err := propolis.Put(ctx, swarm, bytes.NewReader(content))
	if err != nil {
		panic(err)
	}
	fmt.Println(ref)

	file, err := propolis.Open(ctx, swarm, ref)
	if err != nil {
		panic(err)
	}
	defer file.Close()
	if _, err := io.Copy(os.Stdout, file); err != nil {
		panic(err)
	}
	// Output:
	// f6478588a706927c5e2e7b92b5f33ff9ea1152a6edd6c0f6b2a24d639eca4d66
	// hello, Swarm
}
