package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/interop/internal/s3server"
)

const (
	bucketURL  = "s3://" + s3server.Bucket + "/kept"
	passphrase = "seven bees carry resin home"
)

// An s3User runs the real command, with AWS settings that lead only to loopback.
type s3User struct {
	program.Program
	t   *testing.T
	env []string
}

// newS3User returns a user with the given AWS config file and stores.
func newS3User(t *testing.T, awsConfig string, stores ...string) s3User {
	const nowhere = "http://127.0.0.1:1"
	built, err := program.Build(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "config")
	writeUserFile(t, path, []byte(awsConfig))
	return s3User{built, t, []string{
		"PROPOLIS_STORE=" + strings.Join(stores, ","), "AWS_CONFIG_FILE=" + path, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
		"AWS_ENDPOINT_URL=" + nowhere, "AWS_EC2_METADATA_SERVICE_ENDPOINT=" + nowhere,
	}}
}

// newBucketUser starts a server, and returns a user whose only store is there.
func newBucketUser(t *testing.T) (s3User, *s3server.Server) {
	server := s3server.Start(t)
	return newS3User(t, server.Profile("mine"), bucketURL+"?profile=mine"), server
}

// onNewMachine returns the user without catalogue, keys or cache.
func (u s3User) onNewMachine() s3User {
	u.Program = u.At(u.t.TempDir())
	return u
}

func (u s3User) command(args ...string) *exec.Cmd {
	cmd := u.Command(u.t.Context(), args...)
	cmd.Env = append(slices.DeleteFunc(cmd.Env, func(setting string) bool { return strings.HasPrefix(setting, "AWS_") }), u.env...)
	return cmd
}

func (u s3User) try(args ...string) (string, error) { return program.Output(u.command(args...)) }

func (u s3User) run(args ...string) string {
	u.t.Helper()
	out, err := u.try(args...)
	if err != nil {
		u.t.Fatalf("%v\n%s", err, out)
	}
	return out
}

// file returns the path of a new file.
func (u s3User) file(name string, data []byte) string {
	path := filepath.Join(u.t.TempDir(), name)
	writeUserFile(u.t, path, data)
	return path
}

func writeUserFile(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}
