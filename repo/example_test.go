package repo_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/propolis-store/propolis/repo"
)

// temporary returns a new folder, and the function that removes it.
func temporary() (dir string, remove func()) {
	dir, err := os.MkdirTemp("", "propolis")
	if err != nil {
		log.Fatal(err)
	}
	return dir, func() { _ = os.RemoveAll(dir) }
}

// withNotes opens stores under dir, and puts each text in them under the name "notes".
func withNotes(dir string, stores []string, texts ...string) *repo.Repo {
	ctx := context.Background()
	r, err := repo.Open(ctx, stores, repo.Options{Base: dir})
	if err != nil {
		log.Fatal(err)
	}
	for _, text := range texts {
		if _, err := r.Put(ctx, repo.Source{Reader: strings.NewReader(text)}, repo.PutOptions{Name: "notes"}); err != nil {
			log.Fatal(err)
		}
	}
	return r
}

// The stores keep the list of what is in them, so any machine that has them can
// find an entry by its name.
func ExampleOpen() {
	dir, remove := temporary()
	defer remove()
	ctx := context.Background()

	r, err := repo.Open(ctx, []string{"disk1", "disk2", "disk3"}, repo.Options{Base: dir})
	if err != nil {
		log.Print(err)
		return
	}
	defer r.Close()
	stored, err := r.Put(ctx, repo.Source{Reader: strings.NewReader("buy honey")}, repo.PutOptions{Name: "notes"})
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println(stored.Name, "survives the loss of", stored.Survives, "of the stores")

	target, err := r.Resolve(ctx, "notes")
	fmt.Println(target.Reference == stored.Reference, err)
	// Output:
	// notes survives the loss of 1 of the stores
	// true <nil>
}

// A disk dies. A new one takes its place, and a repair fills it.
func ExampleRepo_Repair() {
	dir, remove := temporary()
	defer remove()
	ctx, stores := context.Background(), []string{"disk1", "disk2", "disk3"}
	withNotes(dir, stores, "buy honey").Close()
	_ = os.RemoveAll(filepath.Join(dir, "disk2"))

	r := withNotes(dir, stores)
	defer r.Close()
	report, err := r.Check(ctx, repo.CheckOptions{})
	fmt.Println(report.Status, err)

	if _, err := r.ChangeSet(ctx, repo.SetChange{Adopt: []string{filepath.Join(dir, "disk4")}}); err != nil {
		log.Print(err)
		return
	}
	report, err = r.Repair(ctx, repo.RepairOptions{})
	fmt.Println(report.Status, err)
	// Output:
	// damaged <nil>
	// healthy <nil>
}

func ExampleRepo_Forget() {
	dir, remove := temporary()
	defer remove()
	ctx := context.Background()
	r := withNotes(dir, []string{"disk"}, "buy honey", "buy wax", "buy a new hive")
	defer r.Close()

	forgotten, err := r.Forget(ctx, repo.ForgetOptions{KeepLast: 1}, "notes")
	fmt.Println(len(forgotten), "forgotten", err)
	entries, err := r.List(ctx, repo.ListOptions{})
	fmt.Println(len(entries), "left", err)
	// Output:
	// 2 forgotten <nil>
	// 1 left <nil>
}

func ExampleRepo_Copy() {
	dir, remove := temporary()
	defer remove()
	ctx := context.Background()
	from, to := withNotes(dir, []string{"disk"}, "buy honey"), withNotes(dir, []string{"usb"})
	defer from.Close()
	defer to.Close()

	target, err := from.Resolve(ctx, "notes")
	if err != nil {
		log.Print(err)
		return
	}
	copied, err := from.Copy(ctx, to, target, repo.CopyOptions{})
	if err == nil {
		err = copied.Source.Unreadable()
	}
	fmt.Println(copied.Stored.Name, copied.Stored.Reference == target.Reference, err)
	// Output: notes true <nil>
}
