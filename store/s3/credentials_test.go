package s3

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials/ssocreds"
)

func inAnHour() string { return time.Now().Add(time.Hour).UTC().Format(time.RFC3339) }

func TestCredentialProcess(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the process is a shell script")
	}
	const script = `#!/bin/sh
echo >> runs
echo '{"Version": 1, "AccessKeyId": "id'$#'", "SecretAccessKey": "hunter2"'$END'}'
`
	for command, want := range map[string]string{
		`./creds`:                  " id0:",
		`"./my tools/creds"`:       " id0:",
		`"./my tools/creds" a`:     " id1:",
		`"./my tools/creds" "a b"`: " id1:",
		`env END=, ./creds`:        "did not print the JSON",
	} {
		t.Run(command, func(t *testing.T) {
			isolate(t)
			writeFile(t, "creds", script)
			writeFile(t, "my tools/creds", script)
			writeFile(t, "config", "[default]\ncredential_process = "+command+"\n")
			got := settings(t, "", Options{})
			if runs, _ := os.ReadFile("runs"); !strings.Contains(got, want) || len(runs) != 1 {
				t.Errorf("got %q after %d runs, want %q", got, len(runs), want)
			}
		})
	}
}

func TestACredentialProcessCannotEatWhatIsBeingStored(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the process is a shell script")
	}
	isolate(t)
	writeFile(t, "my tools/creds", "#!/bin/sh\ncat > eaten\n"+`echo '{"Version": 1, "AccessKeyId": "id", "SecretAccessKey": "s"}'`)
	writeFile(t, "config", "[default]\ncredential_process = \"./my tools/creds\"\n")
	writeFile(t, "input", "the only copy")
	input, err := os.Open("input")
	if err != nil {
		t.Fatal(err)
	}
	defer input.Close()
	defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
	os.Stdin = input
	got := settings(t, "", Options{})
	if left, _ := io.ReadAll(input); !strings.HasSuffix(got, " id:s") || string(left) != "the only copy" {
		t.Errorf("got %q, and %q is left of the input", got, left)
	}
}

func TestARoleIsAssumedAndRenewed(t *testing.T) {
	isolate(t)
	writeFile(t, "config", "[default]\naws_access_key_id = user\naws_secret_access_key = hunter2\n"+
		"[profile role]\nrole_arn = arn:aws:iam::123456789012:role/keeper\nsource_profile = default\n")
	var issued atomic.Int32
	serve(t, "AWS_ENDPOINT_URL_STS", func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(r.Header.Get("Authorization"), "=user/") || !strings.HasSuffix(r.FormValue("RoleArn"), "/keeper") {
			t.Errorf("STS was asked for %v by %s", r.Form, r.Header.Get("Authorization"))
		}
		n, expiry := issued.Add(1), inAnHour()
		if n < 3 { // these are about to expire
			expiry = time.Now().Add(time.Second).UTC().Format(time.RFC3339)
		}
		fmt.Fprintf(w, "<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>role%d</AccessKeyId><SecretAccessKey>s</SecretAccessKey>"+
			"<SessionToken>t</SessionToken><Expiration>%s</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>", n, expiry)
	})
	f := newFake(t)
	var last atomic.Value
	f.answer(func(_ http.ResponseWriter, r *http.Request) bool {
		last.Store(r.Header.Get("Authorization"))
		return false
	})
	relabel(t, openURL(t, testURL+"?profile=role", Options{Endpoint: f.URL, Region: "test", CacheDir: t.TempDir()}), "label")
	if signature := fmt.Sprint(last.Load()); !strings.Contains(signature, "=role3/") {
		t.Errorf("the last request had %s", signature)
	}
}

func TestSingleSignOn(t *testing.T) {
	isolate(t)
	writeFile(t, "config", "[default]\nsso_session = work\nsso_account_id = 1\nsso_role_name = keeper\n"+
		"[sso-session work]\nsso_region = eu-west-1\nsso_start_url = http://127.0.0.1:1/start\n")
	if got := settings(t, "", Options{}); !strings.Contains(got, "aws sso login") {
		t.Errorf("before signing in: %s", got)
	}
	path, err := ssocreds.StandardCachedTokenFilepath("work")
	if err != nil {
		t.Fatal(err)
	}
	writeFile(t, path, fmt.Sprintf(`{"accessToken": "token", "expiresAt": %q}`, inAnHour()))
	serve(t, "AWS_ENDPOINT_URL_SSO", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"roleCredentials": {"accessKeyId": %q, "secretAccessKey": "s", "sessionToken": "t", "expiration": %d}}`,
			r.FormValue("role_name"), time.Now().Add(time.Hour).UnixMilli())
	})
	if got := settings(t, "", Options{}); !strings.HasSuffix(got, " keeper:s") {
		t.Errorf("after signing in: %s", got)
	}
}

func TestMetadataServicesAreAskedOnlyWithCloudRoles(t *testing.T) {
	const role = "[default]\nrole_arn = arn:aws:iam::123456789012:role/keeper\ncredential_source = "
	for variable, source := range map[string]string{
		"AWS_EC2_METADATA_SERVICE_ENDPOINT": "Ec2InstanceMetadata", "AWS_CONTAINER_CREDENTIALS_FULL_URI": "EcsContainer",
	} {
		t.Run(source, func(t *testing.T) {
			isolate(t)
			var asked atomic.Int32
			serve(t, variable, func(w http.ResponseWriter, r *http.Request) {
				asked.Add(1)
				w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "60")
				if strings.HasSuffix(r.URL.Path, "/api/token") || strings.HasSuffix(r.URL.Path, "/security-credentials/") {
					fmt.Fprint(w, "word")
					return
				}
				fmt.Fprintf(w, `{"Code": "Success", "AccessKeyId": "cloud", "SecretAccessKey": "s", "Token": "t", "Expiration": %q}`, inAnHour())
			})
			for _, config := range []string{role + source, "[default]\ndefaults_mode = auto", ""} {
				writeFile(t, "config", config)
				if got := settings(t, "", Options{}); !strings.Contains(got, "cloud_roles = true") || asked.Load() > 0 {
					t.Errorf("with %q: %d requests, and %s", config, asked.Load(), got)
				}
			}
			if got := settings(t, "", Options{CloudRoles: true}); !strings.HasSuffix(got, " cloud:s") {
				t.Errorf("with CloudRoles: %s", got)
			}
		})
	}
}
