package interop

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/propolis-store/propolis/interop/internal/s3server"
)

func TestS3SetOutlivesEitherProvider(t *testing.T) {
	// The buckets have the same name and prefix, so only their profiles tell them apart.
	east, west, disk := s3server.Start(t), s3server.Start(t), t.TempDir()
	laptop := newS3User(t, east.Profile("east")+west.Profile("west"), disk, bucketURL+"?profile=east", bucketURL+"?profile=west")
	servers, folder := []*s3server.Server{east, west}, filepath.Join(t.TempDir(), "papers")
	files := map[string][]byte{"tiny": []byte("a few bytes"), "sub/large": noise(5 << 20)}
	for name, data := range files {
		writeUserFile(t, filepath.Join(folder, name), data)
	}
	laptop.run("put", folder)
	laptop.run("put", "--encrypt", "--as", "sealed", folder)
	passphraseFile := laptop.file("passphrase", []byte(passphrase))
	laptop.run("key", "protect", "--passphrase-file", passphraseFile)
	for _, server := range servers {
		expectNowhere(t, server.Options().SecretAccessKey, laptop.Home, disk, east.Dir, west.Dir)
	}

	restore := func(u s3User, what string, flags ...string) {
		out := filepath.Join(t.TempDir(), "out")
		if _, err := u.try(append([]string{"get", what, "-o", out}, flags...)...); err != nil {
			t.Error(err)
		}
		for name, want := range files {
			if got, err := os.ReadFile(filepath.Join(out, name)); !bytes.Equal(got, want) {
				t.Errorf("%s/%s differs: %v", what, name, err)
			}
		}
	}
	for _, lost := range servers {
		lost.Kill()
		var gets sync.WaitGroup // each waits a while for the server to come back
		gets.Go(func() { restore(laptop, "papers") })
		gets.Go(func() { restore(laptop, "sealed") })
		gets.Go(func() { restore(laptop.onNewMachine(), "papers") })
		gets.Go(func() { restore(laptop.onNewMachine(), "sealed", "--passphrase-file", passphraseFile) })
		gets.Wait()
		lost.Restart()
	}
	laptop.run("check")
}

// expectNowhere fails if any file under the folders holds the secret.
func expectNowhere(t *testing.T, secret string, dirs ...string) {
	t.Helper()
	for _, dir := range dirs {
		err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := os.ReadFile(path)
			if bytes.Contains(data, []byte(secret)) {
				t.Errorf("%s holds a secret key", path)
			}
			return err
		})
		if err != nil {
			t.Error(err)
		}
	}
}
