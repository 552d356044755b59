package pack_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store/pack"
)

func ExampleOpen() {
	dir, err := os.MkdirTemp("", "store")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)

	st, err := pack.Open(dir)
	if err != nil {
		log.Print(err)
		return
	}
	defer st.Close()

	ctx := context.Background()
	ref, err := propolis.Put(ctx, st, strings.NewReader("hello"))
	if err != nil {
		log.Print(err)
		return
	}
	report, err := propolis.Check(ctx, st, ref)
	fmt.Println(report.Status, err)
	// Output: healthy <nil>
}
