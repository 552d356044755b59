package gateway

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store/pack"
)

func TestATaggedUploadOfADirectoryIsScattered(t *testing.T) {
	st, err := pack.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { st.Close() })
	r := rigOn(t, st, Options{})
	tag := decode[struct{ UID int }](t, r.expect(http.StatusCreated, "POST /tags", nil))
	ref := r.upload("/bzz", tarOf(t, "a", "b/c"), append(asTar, fmt.Sprint("Swarm-Tag: ", tag.UID), "Swarm-Redundancy-Level: 2")...)
	got := decode[propolis.Report](t, r.expect(http.StatusOK, "GET "+ownPrefix+"/check/"+ref.String(), nil)).Scatter
	if got == nil || got.Due != 2 || got.Survives < got.Due {
		t.Errorf("the report has %+v", got)
	}
}
