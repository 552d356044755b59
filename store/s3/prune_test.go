package s3

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
)

// refuseDeletes has the service answer the deletes of packs with a status.
func (f *fake) refuseDeletes(status int, code string) {
	f.answer(func(w http.ResponseWriter, r *http.Request) bool {
		refused := r.Method == http.MethodDelete && !strings.Contains(r.URL.Path, notesFolder)
		if refused {
			refuse(w, status, code, "not now")
		}
		return refused
	})
}

func TestAReaderFindsMovedChunksWhenItsListingsAreRationed(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("moved", 60, 2000)
	kept, doomed := packtest.Alternate(chunks)
	packtest.Save(t, openSmall(t, f.options(t)), chunks)
	reader := open(t, f.options(t))
	for range 20 {
		packtest.Read(t.Context(), reader, packtest.Chunks("absent", 1, 100))
	}
	if _, _, err := packtest.Sweep(t.Context(), openSmall(t, f.options(t)), doomed); err != nil {
		t.Fatal(err)
	}
	packtest.Expect(t, reader, kept)
}

func TestAWriterDoesNotRelyOnWhatItReadBeforeASweep(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("again", 60, 2000)
	writer := openSmall(t, f.options(t))
	packtest.Save(t, writer, chunks)
	packtest.Expect(t, writer, chunks)
	for range 20 {
		packtest.Read(t.Context(), writer, packtest.Chunks("absent", 1, 100))
	}
	if _, _, err := packtest.Sweep(t.Context(), open(t, f.options(t)), chunks); err != nil {
		t.Fatal(err)
	}
	packtest.Save(t, writer, chunks)
	packtest.Expect(t, open(t, f.options(t)), chunks)
}

// A delete that failed may still be on its way, and arrive after the next put.
func TestAWriterThatMayNotDeleteShunsThePacksOfAFailedSweep(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("shunned", 20, 2000)
	packtest.Save(t, open(t, f.options(t)), chunks)
	condemned := f.keys(".pack")
	f.refuseDeletes(http.StatusInternalServerError, "InternalError")
	if _, _, err := packtest.Sweep(t.Context(), open(t, f.options(t)), chunks); err == nil {
		t.Fatal("a sweep whose deletes failed has succeeded")
	}

	f.refuseDeletes(http.StatusForbidden, "AccessDenied")
	packtest.Save(t, open(t, f.options(t)), chunks)
	f.with(func() { delete(f.objects, condemned[0]) })
	packtest.Expect(t, open(t, f.options(t)), chunks)
}

func TestSweepsOfPacksThatAreLockedDoNotFillTheBucket(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("locked", 20, 2000)
	_, doomed := packtest.Alternate(chunks)
	packtest.Save(t, open(t, f.options(t)), chunks)
	f.refuseDeletes(http.StatusForbidden, "AccessDenied")
	for range 3 {
		if _, _, err := packtest.Sweep(t.Context(), open(t, f.options(t)), doomed); !errors.Is(err, lease.ErrUndeletable) {
			t.Fatalf("got %v", err)
		}
	}
	if packs := f.keys(".pack"); len(packs) != 2 {
		t.Errorf("the bucket has %q", packs)
	}
	packtest.Expect(t, open(t, f.options(t)), chunks)
}
