package manifest_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"testing/fstest"

	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store/memory"
)

func Example() {
	ctx, st := context.Background(), memory.New()
	folder := fstest.MapFS{ // or os.DirFS("site")
		"index.html":   {Data: []byte("<h1>Hive</h1>")},
		"css/site.css": {Data: []byte("h1 { color: gold }")},
	}

	w := manifest.NewWriter(ctx, st)
	if err := w.AddFS(folder); err != nil {
		log.Fatal(err)
	}
	w.SetSite(manifest.Site{IndexDocument: "index.html"})
	ref, err := w.Commit()
	if err != nil {
		log.Fatal(err)
	}

	site, err := manifest.Open(ctx, st, ref)
	if err != nil {
		log.Fatal(err)
	}
	css, err := fs.ReadFile(site, "css/site.css")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", css)
	// Output: h1 { color: gold }
}
