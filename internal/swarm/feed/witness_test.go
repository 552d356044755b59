package feed

import (
	"errors"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

func TestWhenAStoreThatIsDownMayHoldALaterUpdate(t *testing.T) {
	for name, c := range map[string]struct {
		down           string
		updated, known bool
	}{
		"a disk":                  {"/disk", true, true},
		"a Bee node":              {"bee:http://node", true, false},
		"no update in the others": {"/disk", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			up := teststore.New()
			if c.updated {
				testfeed.Publish(t, up, 0, testfeed.Leaf([]byte("note")))
			}
			set, err := spread.New(store.Member{Name: "/up", Store: up}, store.Member{Name: c.down, Down: errors.New("unplugged")})
			if err != nil {
				t.Fatal(err)
			}
			f := manifest.Feed{Owner: testfeed.Owner(), Topic: testfeed.Topic}
			_, err = NewReader(t.Context(), f, set, time.Minute).Latest(t.Context())
			if (err == nil) != c.known || errors.Is(err, propolis.ErrNotFound) {
				t.Errorf("got %v", err)
			}
		})
	}
}
