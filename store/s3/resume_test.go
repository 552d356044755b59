package s3

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
)

// packBytes returns the size of all the packs in the bucket.
func (f *fake) packBytes() (total int) {
	for _, key := range f.keys(".pack") {
		f.with(func() { total += len(f.objects[key]) })
	}
	return total
}

func TestAFailedPutResumes(t *testing.T) {
	t.Parallel()
	const size = 4 << 20
	for name, options := range map[string][]propolis.Option{"plain": nil, "encrypted": {propolis.WithSecret([32]byte{1})}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			put := func(f *fake) (propolis.Reference, error) {
				s := openSmall(t, f.options(t)) // with no cache, as after a new start
				defer s.Close()
				return propolis.Put(t.Context(), s, packtest.Content(name, size), options...)
			}
			undisturbed, f := newFake(t), newFake(t)
			want, err := put(undisturbed)
			if err != nil {
				t.Fatal(err)
			}
			whole := undisturbed.packBytes()

			var sent atomic.Int64
			f.answer(func(w http.ResponseWriter, r *http.Request) bool {
				if !strings.HasSuffix(r.URL.Path, ".pack") || r.Method != http.MethodPut || sent.Add(r.ContentLength) < int64(whole)*2/3 {
					return false
				}
				refuse(w, http.StatusBadRequest, "ExpiredToken", "")
				return true
			})
			if _, err := put(f); err == nil || f.packBytes() < whole/2 {
				t.Fatalf("the first put stored %d bytes of %d: %v", f.packBytes(), whole, err)
			}

			f.answer(nil)
			ref, err := put(f)
			if stored := f.packBytes(); err != nil || ref != want || stored > whole*105/100 {
				t.Fatalf("the two puts stored %d bytes, where one stores %d: %v", stored, whole, err)
			}
			if report, err := propolis.Check(t.Context(), open(t, f.options(t)), ref); err != nil || report.Status != propolis.Healthy {
				t.Errorf("check: %+v, %v", report, err)
			}
		})
	}
}
