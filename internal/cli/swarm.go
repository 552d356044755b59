package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/repo"
)

func onSwarm(stores []string) bool {
	return slices.ContainsFunc(stores, func(name string) bool { return strings.HasPrefix(name, "bee:") })
}

// batchFlagFor returns the flag that a command needs for writing to the stores, unless
// it finds the batch without one.
func (a *app) batchFlagFor(stores []string) string {
	switch {
	case !onSwarm(stores):
		return ""
	case a.batchFlag != "":
		return " --batch " + shellWord(a.batchFlag)
	case a.repoOptions().Batch == "":
		return " --batch ID"
	}
	return ""
}

func describeFeed(f *repo.Feed) string {
	return fmt.Sprintf("update %d, which points to %s", f.Index, f.Address)
}

// tellFeed says which update a command used, if it followed a feed.
func (a *app) tellFeed(f *repo.Feed) {
	if f != nil {
		a.summary("followed the feed to %s", describeFeed(f))
	}
}

func describeBatch(b *repo.Batch) string {
	if b.Expired {
		return fmt.Sprintf("postage batch %.12s has expired, or never existed", b.ID)
	}
	return fmt.Sprintf("postage batch %.12s runs out on %s", b.ID, b.Expires.Format("2006-01-02 at 15:04 MST"))
}
