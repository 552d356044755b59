package interop

import (
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/interop/internal/s3server"
)

func TestS3RequestsForOneGiB(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves several GiB")
	}
	const size = 1 << 30
	u, server := newBucketUser(t)
	for _, job := range []struct {
		args []string
		most int64
	}{
		{[]string{"put", "--as", "large", "-"}, 200},
		{[]string{"get", "large"}, 200},
		{[]string{"check"}, 200},
		{[]string{"check", "--quick"}, 500}, // the parents lie far apart in every pack
		{[]string{"put", "--as", "again", "-"}, 200},
	} {
		sum := crc32.NewIEEE()
		cmd := u.onNewMachine().command(job.args...)
		cmd.Stdout, cmd.Stderr = sum, t.Output()
		if job.args[0] == "put" {
			cmd.Stdin = packtest.Content("GiB", size)
		}
		if err := cmd.Run(); err != nil {
			t.Fatalf("%s: %v", job.args, err)
		}
		n := server.Requests()
		if t.Logf("%s: %d requests", job.args, n); n > job.most {
			t.Errorf("%s took more than %d requests", job.args, job.most)
		}
		if job.args[0] == "get" {
			want := crc32.NewIEEE()
			if _, err := io.Copy(want, packtest.Content("GiB", size)); err != nil || sum.Sum32() != want.Sum32() {
				t.Errorf("get wrote other bytes: %v", err)
			}
		}
	}
}

func TestS3FailedPutResumes(t *testing.T) {
	const size = 8 << 20
	u, server := newBucketUser(t)
	for i, flag := range []string{"--encrypt=false", "--encrypt"} {
		var uploaded, allowance atomic.Int64
		server.Forbid(func(r *http.Request) bool {
			if r.Method != http.MethodPut || !strings.HasSuffix(r.URL.Path, ".pack") {
				return false
			}
			if allowance.Add(-r.ContentLength) < 0 {
				return true
			}
			uploaded.Add(r.ContentLength)
			return false
		})
		file := u.file("large", noise(size+i))
		allowance.Store(size * 3 / 4)
		if _, err := u.try("put", flag, file); err == nil || uploaded.Load() < size/2 {
			t.Fatalf("the first put %s uploaded %d bytes: %v", flag, uploaded.Load(), err)
		}

		uploaded.Store(0)
		allowance.Store(2 * size)
		u.run("put", flag, file)
		if n := uploaded.Load(); n > size*3/4 {
			t.Errorf("the second put %s uploaded %d bytes, for a file of %d", flag, n, size)
		}
		u.run("check")
	}
}

func TestS3ListsTenThousandRecordsInFewRequests(t *testing.T) {
	const records, most = 10_000, 49
	u, server := newBucketUser(t)
	ref := u.run("put", u.file("first", []byte("the content of every entry")))
	// A repair gives the store a record of each entry that only the catalogue has.
	var lines strings.Builder
	for i := 1; i < records; i++ {
		fmt.Fprintf(&lines, `{"version":1,"reference":%q,"name":"entry %d","size":26,"time":"2020-01-01T00:00:00Z","level":"medium","stores":[%q]}`+"\n",
			ref, i, bucketURL+"?profile=mine")
	}
	writeUserFile(t, filepath.Join(u.Home, "propolis", "catalogue.jsonl"), []byte(lines.String()))
	u.run("repair")

	server.Requests()
	listed := strings.Count(u.onNewMachine().run("ls"), ref)
	n := server.Requests()
	if t.Logf("%d requests", n); listed != records || n > most {
		t.Errorf("ls listed %d of %d entries in %d requests", listed, records, n)
	}
}

func TestS3CloudRolesAreUsedOnlyIfTheConfigSaysSo(t *testing.T) {
	server := s3server.Start(t)
	bucket := server.Options()
	var asked atomic.Int32
	metadata := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "60")
		if strings.HasSuffix(r.URL.Path, "/api/token") || strings.HasSuffix(r.URL.Path, "/security-credentials/") {
			fmt.Fprint(w, "word")
			return
		}
		fmt.Fprintf(w, `{"Code": "Success", "AccessKeyId": %q, "SecretAccessKey": %q, "Expiration": %q}`,
			bucket.AccessKeyID, bucket.SecretAccessKey, time.Now().Add(time.Hour).Format(time.RFC3339))
	}))
	defer metadata.Close()
	keyless := newS3User(t, "", bucketURL)
	keyless.env = append(keyless.env, "AWS_ENDPOINT_URL_S3="+bucket.Endpoint, "AWS_REGION="+bucket.Region)
	file, config := keyless.file("file", []byte("some bytes")), keyless.file("config.toml", []byte("cloud_roles = true\n"))

	for _, variable := range []string{"AWS_EC2_METADATA_SERVICE_ENDPOINT", "AWS_CONTAINER_CREDENTIALS_FULL_URI"} {
		u := keyless.onNewMachine()
		u.env = append(u.env, variable+"="+metadata.URL)
		asked.Store(0)
		if _, err := u.try("put", file); !strings.Contains(fmt.Sprint(err), "cloud_roles = true") || asked.Load() > 0 {
			t.Errorf("%s got %d requests by default: %v", variable, asked.Load(), err)
		}
		ref := u.run("put", "--config", config, file)
		u.run("copy", "--config", config, "--to", bucketURL+"-copy", ref)
	}
}

// TestS3LeastPermissions holds the commands to the table in docs/stores.md.
func TestS3LeastPermissions(t *testing.T) {
	u, server := newBucketUser(t)
	permit := func(put, remove bool) {
		server.Forbid(func(r *http.Request) bool {
			switch r.Method {
			case http.MethodPut:
				_, err := os.Stat(filepath.Join(filepath.Dir(server.Dir), r.URL.Path))
				return !put || err == nil // no command may overwrite
			case http.MethodDelete:
				return !remove
			}
			return r.Method != http.MethodGet || r.URL.Query().Has("location")
		})
	}
	packs := func() []string {
		paths, _ := filepath.Glob(filepath.Join(server.Dir, "kept", "*.pack"))
		return paths
	}

	permit(true, false)
	u.run("init", bucketURL+"?profile=mine")
	u.run("put", u.file("kept", noise(300_000)))
	keptPack := packs()[0]
	u.run("put", "--encrypt", u.file("dropped", noise(2<<20)))
	u.run("key", "protect", "--passphrase-file", u.file("passphrase", []byte(passphrase)))
	u.run("copy", "--to", bucketURL+"-copy?profile=mine", "kept")
	u.run("forget", "dropped")
	if err := os.Remove(keptPack); err != nil {
		t.Fatal(err)
	}
	u.run("repair")

	permit(false, false)
	for _, args := range [][]string{
		{"ls"}, {"check"}, {"usage"}, {"prune", "--dry-run"},
		{"get", "kept", "-o", filepath.Join(t.TempDir(), "out")}, {"copy", "--to", t.TempDir(), "kept"},
	} {
		u.run(args...)
	}
	if _, err := u.try("put", u.file("refused", noise(10))); !strings.Contains(fmt.Sprint(err), "AccessDenied") {
		t.Errorf("put with no right to write: %v", err)
	}

	permit(true, false)
	before := packs()
	if _, err := u.try("prune"); !strings.Contains(fmt.Sprint(err), "does not allow deleting") || !slices.Equal(packs(), before) {
		t.Errorf("prune with no right to delete: %v", err)
	}
	u.run("put", u.file("after", noise(20))) // the failed prune keeps no one out

	permit(true, true)
	u.run("prune")
	if leases, _ := filepath.Glob(filepath.Join(server.Dir, "kept", "notes", "lease-*")); len(leases) > 0 || len(packs()) >= len(before) {
		t.Errorf("prune left %d packs of %d, and the leases %q", len(packs()), len(before), leases)
	}
	u.onNewMachine().run("get", "kept")
	u.run("check")
}
