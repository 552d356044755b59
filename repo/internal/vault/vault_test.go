package vault

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"

	"filippo.io/age/armor"

	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

func TestMain(m *testing.M) {
	keys.WorkFactor = 2
	os.Exit(m.Run())
}

func holder(name string) record.Holder { return record.Holder{Name: name, Notes: memory.New()} }

func protect(t *testing.T, holders []record.Holder, passphrase string, ring ...keys.Key) (stale []string) {
	t.Helper()
	stale, err := Read(t.Context(), holders, false).Protect(t.Context(), passphrase, ring)
	if err != nil {
		t.Fatal(err)
	}
	return stale
}

func unlock(t *testing.T, h record.Holder, passphrase string) ([]keys.Key, error) {
	return Read(t.Context(), []record.Holder{h}, false).Unlock(t.Context(), passphrase, nil)
}

// damage overwrites the first n notes of a store.
func damage(t *testing.T, h record.Holder, n int) {
	t.Helper()
	notes, err := h.Notes.ListNotes(t.Context(), "")
	for _, note := range notes[:n] {
		err = errors.Join(err, h.Notes.RemoveNotes(t.Context(), note.Name),
			h.Notes.WriteNotes(t.Context(), store.Note{Name: note.Name, Data: bytes.Repeat([]byte{0}, int(note.Size))}))
	}
	if err != nil {
		t.Fatal(err)
	}
}

func mend(t *testing.T, holders []record.Holder) {
	t.Helper()
	if err := Read(t.Context(), holders, true).Mend(t.Context()); err != nil {
		t.Fatal(err)
	}
	if findings := Read(t.Context(), holders, true).Findings(); len(findings) > 0 {
		t.Fatalf("after mending: %+v", findings)
	}
}

func TestOneCopyRestoresEveryStoreWithoutThePassphrase(t *testing.T) {
	ring, holders := []keys.Key{keys.New(), keys.New()}, []record.Holder{holder("a")}
	protect(t, holders, "sesame", ring...)
	damage(t, holders[0], 15)
	holders = append(holders, holder("adopted"))
	if f := Read(t.Context(), holders, true).Findings(); len(f) != 2 || len(f[0].Faults) != 1 || len(f[1].Faults) != 2 {
		t.Errorf("found %+v", f)
	}
	mend(t, holders)
	for _, h := range holders {
		if got, err := unlock(t, h, "sesame"); err != nil || !slices.Equal(got, ring) {
			t.Errorf("%s: got %v, %v, want %v", h.Name, got, err, ring)
		}
	}
}

func TestAKeyThatIsDamagedEverywhereIsReported(t *testing.T) {
	k, holders := keys.New(), []record.Holder{holder("a")}
	protect(t, holders, "sesame", k)
	damage(t, holders[0], 16)
	if f := Read(t.Context(), holders, true).Findings(); len(f) != 1 || f[0].Err == nil {
		t.Errorf("found %+v", f)
	}
	protect(t, holders, "sesame", k)
	mend(t, holders)
}

type writeOnce struct{ store.Notebook }

func (writeOnce) RemoveNotes(context.Context, ...string) error { return fs.ErrPermission }

func TestANewPassphraseEndsTheOldOneAndSparesOtherUsers(t *testing.T) {
	mine, theirs := keys.New(), keys.New()
	holders := []record.Holder{holder("disk"), {Name: "bucket", Notes: writeOnce{memory.New()}}}
	protect(t, holders, "theirs", theirs)
	protect(t, holders, "old", mine)
	if stale := protect(t, holders, "new", mine); !slices.Equal(stale, []string{"bucket"}) {
		t.Errorf("the old passphrase is said to remain in %v", stale)
	}
	mend(t, holders)
	if got, err := unlock(t, holders[0], "old"); !errors.Is(err, keys.ErrWrongPassphrase) {
		t.Errorf("the old passphrase: %v, %v", got, err)
	}
	for passphrase, want := range map[string]keys.Key{"new": mine, "theirs": theirs} {
		if got, err := unlock(t, holders[0], passphrase); err != nil || !slices.Equal(got, []keys.Key{want}) {
			t.Errorf("%s: got %v, %v", passphrase, got, err)
		}
	}
}

func TestAForgedVersionDoesNotDisplaceTheKey(t *testing.T) {
	k, holders := keys.New(), []record.Holder{holder("disk"), holder("forger")}
	protect(t, holders, "sesame", k)
	junk := []byte(armor.Header + "\njunk\n" + armor.Footer + "\n")
	if err := holders[1].Notes.WriteNotes(t.Context(), version{9, k.String(), hash(junk)}.note(bare, junk)); err != nil {
		t.Fatal(err)
	}
	mend(t, holders)
	if got, err := unlock(t, holders[0], "sesame"); err != nil || !slices.Equal(got, []keys.Key{k}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAKeySurvivesTheSameDamageToEveryFile(t *testing.T) {
	for name, harm := range map[string]func([]byte) []byte{
		"both ends":   func(b []byte) []byte { clear(b[:min(4096, len(b))]); clear(b[max(0, len(b)-4096):]); return b },
		"the middle":  func(b []byte) []byte { b[len(b)/2] ^= 1; return b },
		"cut in half": func(b []byte) []byte { return b[:len(b)/2] },
	} {
		k, h := keys.New(), holder("a")
		protect(t, []record.Holder{h}, "sesame", k)
		notes, err := h.Notes.ListNotes(t.Context(), "")
		for _, note := range notes {
			data, errRead := h.Notes.ReadNote(t.Context(), note.Name)
			err = errors.Join(err, errRead, h.Notes.RemoveNotes(t.Context(), note.Name),
				h.Notes.WriteNotes(t.Context(), store.Note{Name: note.Name, Data: harm(bytes.Clone(data))}))
		}
		if f := Read(t.Context(), []record.Holder{h}, true).Findings(); err != nil || len(f) != 1 || f[0].Err != nil {
			t.Errorf("%s: found %+v, %v", name, f, err)
		}
		mend(t, []record.Holder{h})
		if got, err := unlock(t, h, "sesame"); err != nil || !slices.Equal(got, []keys.Key{k}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func FuzzNote(f *testing.F) {
	file, err := keys.Protect("sesame", keys.New())
	if err != nil {
		f.Fatal(err)
	}
	for form := range due {
		note := version{1, "0123456789abcdef", hash(file)}.note(form, file)
		f.Add(note.Name, note.Data)
	}
	f.Fuzz(func(t *testing.T, name string, data []byte) {
		ver, form, ok := parseName(name)
		if found := ver.salvage(data); ok && found != nil && !bytes.Equal(ver.salvage(form.wrap(found)), found) {
			t.Errorf("a new copy of %q cannot be read", found)
		}
	})
}
