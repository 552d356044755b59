package repo_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"testing/fstest"

	"github.com/propolis-store/propolis/repo"
)

// withProject opens a store under dir, and archives a small folder in it as "project".
func withProject(dir string) *repo.Repo {
	folder := filepath.Join(dir, "project")
	if err := os.CopyFS(folder, fstest.MapFS{
		"README":      {Data: []byte("A hive.\n")},
		"src/bee.go":  {Data: []byte("package bee\n")},
		"build/bee.o": {},
	}); err != nil {
		log.Fatal(err)
	}
	r := withNotes(dir, []string{"disk"})
	src := repo.Source{Path: folder, Archive: true, Exclude: []string{"build/"}}
	if _, err := r.Put(context.Background(), src, repo.PutOptions{}); err != nil {
		log.Fatal(err)
	}
	return r
}

// One folder of an archive comes back, with its modes and times.
func ExampleRepo_Restore() {
	dir, remove := temporary()
	defer remove()
	ctx, r := context.Background(), withProject(dir)
	defer r.Close()

	target, err := r.Resolve(ctx, "project/src")
	if err != nil {
		log.Print(err)
		return
	}
	restored, err := r.Restore(ctx, target, filepath.Join(dir, "restored"), repo.GetOptions{})
	fmt.Println(restored.Files, "file of", restored.Bytes, "bytes", err)
	// Output: 1 file of 12 bytes <nil>
}

func ExampleRepo_Get() {
	dir, remove := temporary()
	defer remove()
	ctx, r := context.Background(), withProject(dir)
	defer r.Close()

	target, err := r.Resolve(ctx, "project/README")
	if err == nil {
		_, err = r.Get(ctx, target, os.Stdout, repo.GetOptions{})
	}
	if err != nil {
		log.Print(err)
	}
	// Output: A hive.
}

func ExampleRepo_Files() {
	dir, remove := temporary()
	defer remove()
	ctx, r := context.Background(), withProject(dir)
	defer r.Close()

	target, err := r.Resolve(ctx, "project")
	if err != nil {
		log.Print(err)
		return
	}
	listing, err := r.Files(ctx, target)
	for _, f := range listing.Files {
		fmt.Println(f.Path, f.Size)
	}
	fmt.Println(listing.Damage, err)
	// Output:
	// README 8
	// src/ 0
	// src/bee.go 12
	// <nil> <nil>
}

func ExampleRepo_Find() {
	dir, remove := temporary()
	defer remove()
	r := withProject(dir)
	defer r.Close()

	matches, err := r.Find(context.Background(), "*.go")
	if err != nil {
		log.Print(err)
	}
	for _, m := range matches {
		for _, f := range m.Files {
			fmt.Println(f.Path, "is in", m.Entry.Name)
		}
	}
	// Output: src/bee.go is in project
}
