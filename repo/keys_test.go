package repo_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/repo/internal/keys"
)

func init() { keys.WorkFactor = 2 }

// A laptop has a home of its own, and some stores open.
type laptop struct {
	*repo.Repo
	t    *testing.T
	home repo.Home
	mu   sync.Mutex
	said string
}

func newLaptop(t *testing.T, passphrase repo.Passphrase, stores ...string) *laptop {
	t.Helper()
	dir := t.TempDir()
	return laptopAt(t, repo.Home{Catalogue: filepath.Join(dir, "catalogue"), Keys: filepath.Join(dir, "keys")}, passphrase, stores...)
}

func laptopAt(t *testing.T, home repo.Home, passphrase repo.Passphrase, stores ...string) *laptop {
	t.Helper()
	l := &laptop{t: t, home: home}
	var err error
	l.Repo, err = repo.Open(t.Context(), stores, repo.Options{Home: home, Passphrase: passphrase, Warn: func(message string) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.said += message + "\n"
	}})
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

var (
	sesame       = repo.Passphrase{Text: "sesame"}
	noPassphrase repo.Passphrase
)

func (l *laptop) putText(name string, e repo.Encryption) propolis.Reference {
	l.t.Helper()
	s, err := l.Put(l.t.Context(), repo.Source{Path: name, Reader: strings.NewReader("all about " + name)}, repo.PutOptions{Encryption: e})
	must(l.t, err)
	return s.Reference
}

func (l *laptop) protect(passphrase string) {
	l.t.Helper()
	_, err := l.ProtectKeys(l.t.Context(), passphrase)
	must(l.t, err)
}

func (l *laptop) expectNames(want ...string) {
	l.t.Helper()
	entries, err := l.List(l.t.Context(), repo.ListOptions{})
	var got []string
	for _, e := range entries {
		got = append(got, e.Name)
	}
	if err != nil || !slices.Equal(got, want) {
		l.t.Errorf("it lists %q, %v, want %q; it said: %s", got, err, want, l.said)
	}
}

func (l *laptop) expectStatus(want propolis.Status) {
	l.t.Helper()
	if report, err := l.Check(l.t.Context(), repo.CheckOptions{}); err != nil || report.Status != want {
		l.t.Errorf("check gives %+v, %v, want %v", report, err, want)
	}
}

// protectedStores returns stores with an encrypted "diary", and the key under sesame.
func protectedStores(t *testing.T, n int) (stores []string, diary propolis.Reference) {
	for range n {
		stores = append(stores, t.TempDir())
	}
	l := newLaptop(t, noPassphrase, stores...)
	diary = l.putText("diary", repo.DerivedKeys)
	l.protect(sesame.Text)
	return stores, diary
}

// filesUnder returns the content of each file in a folder, by its path.
func filesUnder(t *testing.T, dir string) map[string][]byte {
	files := make(map[string][]byte)
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = os.ReadFile(path)
		}
		return err
	}))
	return files
}

func writeFiles(t *testing.T, dir string, sizes map[string]int) {
	for name, size := range sizes {
		path := filepath.Join(dir, name)
		must(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, testgen.Stream(name, size), 0o644)))
	}
}

func TestThePassphraseOutlastsAnyOneFileOfALoneStore(t *testing.T) {
	t.Parallel()
	stores, _ := protectedStores(t, 1)
	files := filesUnder(t, stores[0])
	for path, data := range files {
		must(t, os.Remove(path))
		laptopAt(t, repo.Home{}, sesame, stores...).expectNames("diary")
		must(t, os.WriteFile(path, data, 0o600))
	}
	if len(files) < 16 {
		t.Errorf("the store has only %d files", len(files))
	}
}

func TestRepairAndAdoptRestoreTheKeyWithoutThePassphrase(t *testing.T) {
	t.Parallel()
	stores, _ := protectedStores(t, 2)
	owner := newLaptop(t, sesame, stores...)
	owner.expectStatus(propolis.Healthy)
	for path := range filesUnder(t, stores[0]) {
		if strings.HasPrefix(filepath.Base(path), "key-") {
			must(t, os.Remove(path))
		}
	}
	owner.expectStatus(propolis.Damaged)

	adopted := t.TempDir()
	helper := newLaptop(t, noPassphrase, stores...)
	_, err := helper.ChangeSet(t.Context(), repo.SetChange{Adopt: []string{adopted}})
	must(t, err)
	if report, err := helper.Repair(t.Context(), repo.RepairOptions{}); err != nil || report.Status != propolis.Unknown {
		t.Errorf("a repair with no key gives %+v, %v", report, err)
	}
	newLaptop(t, sesame, stores[0]).expectNames("diary")
	newLaptop(t, sesame, adopted).expectNames("diary")
}

func TestANewMachineEncryptsUnderTheKeyInTheStores(t *testing.T) {
	t.Parallel()
	stores, diary := protectedStores(t, 1)
	if ref := newLaptop(t, sesame, stores...).putText("diary", repo.DerivedKeys); ref != diary {
		t.Error("the reference differs")
	}
	newLaptop(t, sesame, stores...).putText("letters", repo.FreshKeys)
	newLaptop(t, sesame, stores...).expectNames("diary", "letters")

	mistyped := newLaptop(t, repo.Passphrase{Text: "barley"}, stores...)
	_, err := mistyped.Put(t.Context(), repo.Source{Path: "x", Reader: strings.NewReader("x")}, repo.PutOptions{Encryption: repo.DerivedKeys})
	if _, errInit := mistyped.Init(t.Context(), repo.InitOptions{Encrypt: true}); !errors.Is(err, repo.ErrWrongPassphrase) || !errors.Is(errInit, repo.ErrWrongPassphrase) {
		t.Errorf("with the wrong passphrase, put gives %v and init %v", err, errInit)
	}
	mistyped.expectStatus(propolis.Unknown)

	stranger := newLaptop(t, noPassphrase, stores...)
	if stranger.putText("diary", repo.DerivedKeys) == diary || !strings.Contains(stranger.said, "protected key that was not opened") {
		t.Errorf("with no passphrase, it said: %s", stranger.said)
	}
	both := laptopAt(t, stranger.home, sesame, stores...)
	if both.expectNames("diary", "letters", "diary"); !strings.Contains(both.said, "which the stores do not hold") {
		t.Errorf("with a current key that is not protected, it said: %s", both.said)
	}
}

func TestTheUserIsAskedOnlyWhenItHelpsAndOnlyOnce(t *testing.T) {
	t.Parallel()
	stores, _ := protectedStores(t, 1)
	var answers []string
	asking := repo.Passphrase{Ask: func(context.Context, bool) (answer string, _ error) {
		if len(answers) == 0 {
			t.Error("it asks once too often")
			return "", nil
		}
		answer, answers = answers[0], answers[1:]
		return answer, nil
	}}
	l := newLaptop(t, asking, stores...)
	l.putText("plain", repo.NoEncryption)
	answers = []string{""}
	l.expectNames("plain")
	l.expectStatus(propolis.Unknown)

	answers = []string{"barley", "sesame"}
	l = newLaptop(t, asking, stores...)
	if _, err := l.Forget(t.Context(), repo.ForgetOptions{}, "diary"); err != nil {
		t.Error(err)
	}
	l.expectStatus(propolis.Healthy)
}

func TestAKeyThatCannotBeSavedStillOpensTheList(t *testing.T) {
	t.Parallel()
	stores, diary := protectedStores(t, 1)
	dir := t.TempDir()
	writeFiles(t, dir, map[string]int{"file": 1})
	l := laptopAt(t, repo.Home{Keys: filepath.Join(dir, "file", "keys")}, sesame, stores...)
	if l.expectNames("diary"); l.putText("diary", repo.DerivedKeys) != diary || !strings.Contains(l.said, "cannot be saved") {
		t.Errorf("it said: %s", l.said)
	}
}

func TestOnlyProtectChangesThePassphrase(t *testing.T) {
	t.Parallel()
	stores, _ := protectedStores(t, 2)
	l := newLaptop(t, sesame, stores...)
	done, err := l.Init(t.Context(), repo.InitOptions{Encrypt: true, NewPassphrase: func(context.Context) (string, error) { return "barley", nil }})
	if err != nil || !done.Protected {
		t.Errorf("init gives %+v, %v", done, err)
	}
	newLaptop(t, sesame, stores...).expectNames("diary")
	if _, err := newLaptop(t, sesame, stores[0], t.TempDir()).ProtectKeys(t.Context(), "barley"); err == nil {
		t.Error("the passphrase was changed while a store that has the old one was away")
	}

	l.protect("barley")
	newLaptop(t, repo.Passphrase{Text: "barley"}, stores...).expectNames("diary")
	if _, err := newLaptop(t, sesame, stores...).ImportKeys(t.Context(), nil); !errors.Is(err, repo.ErrWrongPassphrase) {
		t.Errorf("the old passphrase gives %v", err)
	}
}

func TestNoNameOrKeyOfAnEncryptedEntryReachesAStore(t *testing.T) {
	t.Parallel()
	dir, folder := t.TempDir(), filepath.Join(t.TempDir(), "private-folder")
	writeFiles(t, folder, map[string]int{"private-name.txt": 10_000, "private-sub/private-leaf": 10})
	l := newLaptop(t, noPassphrase, filepath.Join(dir, "pack"), "loose:"+filepath.Join(dir, "loose"))
	l.putText("public-name", repo.NoEncryption)
	secrets := [][]byte{[]byte("private-folder"), []byte("private-name"), []byte("private-leaf"), []byte("private-file"), []byte("private-passphrase"),
		testgen.Stream("private-name.txt", 32)}
	for _, e := range []repo.Encryption{repo.DerivedKeys, repo.FreshKeys} {
		s, err := l.Put(t.Context(), repo.Source{Path: folder}, repo.PutOptions{Encryption: e})
		must(t, err)
		secrets = append(secrets, s.Reference.Bytes()[32:], l.putText("private-file", e).Bytes()[32:])
	}
	l.protect("private-passphrase")
	_, err := l.Forget(t.Context(), repo.ForgetOptions{KeepLast: 1}, "private-file")
	must(t, err)
	_, err = l.Repair(t.Context(), repo.RepairOptions{Scope: repo.Scope{Protection: repo.Protection{Replicas: new(8)}}})
	must(t, err)
	exported, err := l.ExportKeys(t.Context())
	must(t, err)
	secrets = append(secrets, []byte(exported[0].Secret[len("PROPOLIS-KEY-1-"):][:17]))

	var all []byte
	for path, data := range filesUnder(t, dir) {
		all = append(append(all, path...), data...)
	}
	appears := func(secret []byte) bool {
		found := bytes.Contains(all, secret) || bytes.Contains(all, hex.AppendEncode(nil, secret))
		for shift := range 3 { // base 64 spells it in three ways
			whole := secret[shift:][:(len(secret)-shift)/3*3]
			found = found || bytes.Contains(all, base64.RawStdEncoding.AppendEncode(nil, whole)) || bytes.Contains(all, base64.RawURLEncoding.AppendEncode(nil, whole))
		}
		return found
	}
	if !appears([]byte("public-name")) {
		t.Error("the search does not find even a plain name")
	}
	for _, secret := range secrets {
		if appears(secret) {
			t.Errorf("the stores hold %q", secret)
		}
	}
}
