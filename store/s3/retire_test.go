package s3

import (
	"net/http"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
)

func TestAnIndexIsMendedWithoutTheRightToDelete(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(f *fake, index, pack string){
		"pack deleted":      func(f *fake, _, pack string) { delete(f.objects, pack) },
		"index cut short":   func(f *fake, index, _ string) { f.objects[index] = f.objects[index][:50] },
		"index page ruined": func(f *fake, index, _ string) { f.objects[index][30] ^= 1 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, chunks := newFake(t), packtest.Chunks("kept", 25, 100)
			f.refuseDeletes(http.StatusForbidden, "AccessDenied")
			writer := open(t, f.options(t))
			for one := range slices.Chunk(chunks, 1) {
				packtest.Save(t, writer, one)
			}
			index, pack := f.keys(".index")[0], f.keys(".pack")[0]
			f.with(func() { harm(f, index, pack) })

			s := open(t, f.options(t))
			if len(packtest.Faults(t, s)) == 0 {
				t.Fatal("the harm is not found")
			}
			packtest.Mend(t, s)
			reader := open(t, f.options(t))
			if faults := packtest.Faults(t, reader); len(faults) > 0 {
				t.Errorf("another machine finds %q", faults)
			}
			packtest.Expect(t, reader, chunks[1:])

			// The next writer that may delete clears up.
			f.answer(nil)
			packtest.Save(t, open(t, f.options(t)), packtest.Chunks("later", 1, 100))
			if indexes, marks := f.keys(".index"), f.keys(".retired"); len(indexes) != 1 || indexes[0] == index || len(marks) > 0 {
				t.Errorf("the bucket has %q and %q", indexes, marks)
			}
		})
	}
}
