package pack

import (
	"testing"

	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/store"
)

func TestNotesAreWholeOrAbsentAfterACrash(t *testing.T) {
	notes := []store.Note{{Name: "n-1", Data: []byte("whole")}, {Name: "n-2", Data: []byte("whole")}}
	count := func(m *memfs.FS) (n int) {
		process(m, func(s *Store) {
			listed, err := s.ListNotes(t.Context(), "n-")
			if n = len(listed); err != nil {
				t.Fatal(err)
			}
			for _, info := range listed {
				if data, err := s.ReadNote(t.Context(), info.Name); string(data) != "whole" {
					t.Fatalf("%s holds %q (%v)", info.Name, data, err)
				}
			}
		})
		return n
	}
	for step, done := 0, false; !done; step++ {
		m, changes := memfs.New(), 0
		m.SetFault(func(memfs.Op) error {
			if changes++; changes > step {
				return errInjected
			}
			return nil
		})
		process(m, func(s *Store) { done = s.WriteNotes(t.Context(), notes...) == nil })
		for _, loss := range []memfs.Loss{memfs.Process, memfs.Data, memfs.Power} {
			if n := count(m.After(loss)); done && n != len(notes) {
				t.Fatalf("loss %d leaves %d of the notes written", loss, n)
			}
		}
		if done {
			m.SetFault(nil)
			process(m, func(s *Store) {
				if err := s.RemoveNotes(t.Context(), "n-1"); err != nil || count(m.After(memfs.Power)) != 1 {
					t.Errorf("a power cut brings back a removed note (%v)", err)
				}
			})
		}
	}
}
