//go:build unix

package main

import (
	"os"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/testkit/testuser"
)

func TestTheExampleOfTheFoldersPage(t *testing.T) {
	t.Parallel()
	out := newUser(t).shell(blocks(t, "docs/folders.md", "sh"))
	if !strings.HasSuffix(out, "/src/run.sh  (in project)\nhello\n") {
		t.Errorf("it prints %s", out)
	}
}

func TestAnUnreadableFolderFailsThePutWithTheWaysRoundIt(t *testing.T) {
	if !testuser.Ordinary(t) {
		return
	}
	u := newUser(t)
	u.write("disk/file", []byte("text"))
	u.must(os.Mkdir(u.path("disk/lost+found"), 0))
	o := u.try(t.Context(), nil, "propolis", "put", "disk")
	if o.code != 1 || !strings.Contains(o.stderr, "--exclude") || !strings.Contains(o.stderr, "--skip-unreadable") {
		t.Errorf("%+v", o)
	}
	if out := u.run(nil, "put", "disk", "--skip-unreadable", "--json"); !strings.Contains(out, `[{"path":"lost+found","kind":"unreadable"}]`) {
		t.Errorf("the result does not name what was skipped: %s", out)
	}
}
