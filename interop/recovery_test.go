package interop

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/propolis-store/propolis/interop/internal/s3server"
	"github.com/propolis-store/propolis/repo"
)

func TestABucketAndThePassphraseAreEnoughEvenAfterAPrune(t *testing.T) {
	ctx, server, data := t.Context(), s3server.Start(t), noise(70*leaf)
	newMachine := func(passphrase string) *repo.Repo {
		return repo.New(openS3(t, "backup", server.Options()), []string{"bucket"}, repo.Options{
			Home: repo.Home{Keys: filepath.Join(t.TempDir(), "keys")}, Passphrase: repo.Passphrase{Text: passphrase},
		})
	}
	lost := newMachine("")
	for _, version := range [][]byte{noise(50 * leaf), data} {
		if _, err := lost.Put(ctx, repo.Source{Path: "diary", Reader: bytes.NewReader(version)}, repo.PutOptions{Encryption: repo.DerivedKeys}); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := lost.ProtectKeys(ctx, "sesame"); err != nil {
		t.Fatal(err)
	}
	if _, err := lost.Forget(ctx, repo.ForgetOptions{KeepLast: 1}, "diary"); err != nil {
		t.Fatal(err)
	}
	if pruned, err := lost.Prune(ctx, repo.PruneOptions{Unclaimed: true}); err != nil || pruned.Forgotten != 1 {
		t.Fatalf("prune gives %+v, %v", pruned, err)
	}

	r := newMachine("sesame")
	target, err := r.Resolve(ctx, "diary")
	if err != nil {
		t.Fatal(err)
	}
	weRead(t, r.Store(), target.Reference, data)
}
