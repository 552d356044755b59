package s3

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
)

func TestParseURL(t *testing.T) {
	for url, want := range map[string]string{
		"s3://bucket":                    "bucket ",
		"S3://bucket/":                   "bucket ",
		"s3://bucket/a/b%20c/":           "bucket a/b%20c/",
		"s3://":                          "",
		"bucket/prefix":                  "",
		"s3://bucket/a//b":               "",
		"s3://bucket/../b":               "",
		"s3://bucket/\xff":               "",
		"s3://id:hunter2@bucket/a":       "",
		"s3://id:hunter2/more@bucket/ab": "",
	} {
		name, err := parseURL(url)
		if got := name.Bucket + " " + name.Prefix; (err != nil) != (want == "") || (err == nil && got != want) {
			t.Errorf("%q gives %q, %v", url, got, err)
		}
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%q: the error shows the password", url)
		}
	}
}

// isolate gives the test an empty home as its working directory, and sends every
// service that the SDK knows to a server on loopback that fails the test.
func isolate(t *testing.T) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	home := t.TempDir()
	t.Chdir(home)
	for _, name := range []string{"HOME", "USERPROFILE", "TMPDIR"} {
		t.Setenv(name, home)
	}
	t.Setenv("AWS_CONFIG_FILE", "config")
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	for _, name := range []string{
		"AWS_EC2_METADATA_SERVICE_ENDPOINT", "AWS_ENDPOINT_URL_STS", "AWS_ENDPOINT_URL_SSO", "AWS_ENDPOINT_URL_SSO_OIDC", "AWS_ENDPOINT_URL_SIGNIN",
	} {
		serve(t, name, func(w http.ResponseWriter, r *http.Request) {
			t.Errorf("%s was asked for %s", name, r.URL)
			w.WriteHeader(http.StatusBadRequest)
		})
	}
}

// serve starts a server, and gives its URL in a variable.
func serve(t *testing.T, variable string, handler http.HandlerFunc) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv(variable, server.URL)
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o700); err != nil {
		t.Fatal(err)
	}
}

// settings returns the endpoint, region and key that a store would use, or the
// error. It sends S3 no request.
func settings(t *testing.T, query string, o Options) string {
	t.Helper()
	name, err := parseURL("s3://bucket" + query)
	if err != nil {
		t.Fatal(err)
	}
	c, err := loadConfig(t.Context(), name, o)
	if err != nil {
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the error shows a secret: %v", err)
		}
		return err.Error()
	}
	key, err := signer(c.credentials).GetWithContext(nil)
	if err != nil {
		t.Fatal(err)
	}
	style := map[minio.BucketLookupType]string{minio.BucketLookupPath: " path", minio.BucketLookupDNS: " virtual"}[c.addressing]
	return fmt.Sprintf("%s %s %s:%s%s", c.endpoint, c.region, key.AccessKeyID, key.SecretAccessKey, style)
}

func TestSettings(t *testing.T) {
	const (
		keys    = "aws_access_key_id = id\naws_secret_access_key = hunter2\n"
		envKeys = "AWS_ACCESS_KEY_ID=env AWS_SECRET_ACCESS_KEY=hunter2 "
		at1     = "endpoint_url = http://127.0.0.1:1\n"
		at2     = "endpoint_url = http://127.0.0.1:2\n"
		envAt3  = "AWS_ENDPOINT_URL=http://127.0.0.1:3 "
		plain   = "[default]\nregion = eu-west-1\n" + keys
		work    = "[profile work]\nregion = w\n" + at1 + keys
	)
	for name, test := range map[string]struct {
		config, credentials, env, query string
		options                         Options
		want                            string
	}{
		"Amazon":              {config: plain, want: "https://s3.amazonaws.com eu-west-1 id:hunter2"},
		"FIPS":                {config: plain + "use_fips_endpoint = true", want: "https://s3-fips.eu-west-1.amazonaws.com"},
		"AWS_PROFILE":         {config: plain + work, env: "AWS_PROFILE=work", want: ":1 w id:"},
		"AWS_DEFAULT_PROFILE": {config: plain + work, env: "AWS_DEFAULT_PROFILE=work", want: ":1 w id:"},
		"variables first":     {config: work, env: envKeys + envAt3 + "AWS_PROFILE=work AWS_DEFAULT_REGION=a", want: ":3 a env:"},
		"variables for S3": {
			config: plain, env: envAt3 + "AWS_ENDPOINT_URL_S3=http://127.0.0.1:4 AWS_REGION=b AWS_DEFAULT_REGION=a", want: ":4 b id:",
		},
		"named profile first":         {config: plain + work, env: envKeys + envAt3 + "AWS_REGION=b", query: "?profile=work", want: ":1 w id:"},
		"named profile with gaps":     {credentials: "[a]\n" + keys, env: envAt3 + "AWS_REGION=b", query: "?profile=a", want: ":3 b id:"},
		"named profile without keys":  {config: "[profile a]\n" + at1, env: envKeys, query: "?profile=a", want: "no S3 credentials"},
		"anonymous":                   {config: work, query: "?anonymous&profile=work", want: ":1 w :"},
		"anonymous without a profile": {env: envAt3, query: "?anonymous", want: ":3  :"},
		"everything given": {
			config: "hunter2", env: envKeys + envAt3, want: ":5 c own:secret",
			options: Options{Endpoint: "http://127.0.0.1:5", Region: "c", AccessKeyID: "own", SecretAccessKey: "secret"},
		},
		"services":                 {config: plain + at1 + "services = s\n[services s]\ns3 =\n  # note\n  " + at2, want: ":2 eu"},
		"services for others":      {config: plain + at1 + "services = s\n[services s]\nsqs =\n  " + at2, want: ":1 eu"},
		"endpoint with the keys":   {config: "[default]\nregion = r\n", credentials: "[default]\n" + at2 + keys, want: ":2 r id:"},
		"endpoint given twice":     {config: plain + at1 + "s3 =\n  " + at1, want: ":1 eu"},
		"endpoints ignored":        {config: plain + at1 + "ignore_configured_endpoint_urls = true", want: "https://s3.amazonaws.com"},
		"path style":               {config: plain + "s3 =\n  addressing_style = path\n", want: "hunter2 path"},
		"virtual style":            {config: work + "s3 =\n\taddressing_style=virtual\n", query: "?profile=work", want: "hunter2 virtual"},
		"capitals and a #":         {credentials: "[default]\nAWS_ACCESS_KEY_ID = id\nAWS_SECRET_ACCESS_KEY = a#b;c\n", want: " id:a#b;c"},
		"saved by Notepad":         {config: "\ufeff" + strings.ReplaceAll(plain+at1, "\n", "\r\n"), want: ":1 eu-west-1 id:hunter2"},
		"comment in Latin-1":       {config: "# \xe4\n" + plain + at1, want: ":1 eu"},
		"automatic defaults":       {config: plain + "defaults_mode = auto", want: " id:"},
		"services misspelt":        {config: plain + "services = typo\n[services s]\ns3 =\n  " + at2, want: "[services typo], which"},
		"services without s3":      {config: plain + "services = s\n[services s]\n  " + at2, want: "must be indented under"},
		"services with the keys":   {config: plain + "[services s]\ns3 =\n  " + at2, credentials: "[default]\nservices = s", want: "move its services"},
		"endpoint under s3":        {config: plain + "s3 =\n  " + at2, want: "do not look for one"},
		"endpoint in no profile":   {config: at1 + plain, want: "in no profile"},
		"region of another":        {config: "[default]\nregion = auto\n" + keys, want: "no endpoint is known"},
		"unknown style":            {config: plain + "s3 =\n  addressing_style = dns\n", want: "auto, path or virtual"},
		"half a key":               {config: plain, env: "AWS_SECRET_ACCESS_KEY=hunter2", want: "half of the S3 credentials"},
		"profile misspelt":         {config: plain, env: envKeys + "AWS_PROFILE=typo", want: `"typo" is in neither`},
		"default profile misspelt": {config: plain, env: envKeys + "AWS_DEFAULT_PROFILE=typo", want: `"typo" is in neither`},
		"named profile misspelt":   {config: plain, query: "?profile=typo", want: `"typo" is in neither`},
		"no files":                 {want: "no S3 credentials"},
		"unreadable file":          {env: envKeys + "AWS_CONFIG_FILE=.", want: "read the AWS settings"},
		"broken file":              {credentials: "[default]\nhunter2\n", want: "has a line that"},
		"password in endpoint":     {env: "AWS_ENDPOINT_URL=http://id:hunter2@127.0.0.1", want: "endpoint must be"},
		"endpoint without scheme":  {env: "AWS_ENDPOINT_URL=127.0.0.1:9000", want: "endpoint must be"},
		"MFA": {
			config: plain + "[profile a]\nrole_arn = arn:aws:iam::1:role/x\nsource_profile = default\nmfa_serial = 1",
			query:  "?profile=a", want: "needs an MFA code",
		},
	} {
		t.Run(name, func(t *testing.T) {
			isolate(t)
			for path, text := range map[string]string{"config": test.config, "credentials": test.credentials} {
				if text != "" {
					writeFile(t, path, text)
				}
			}
			for variable := range strings.FieldsSeq(test.env) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
			}
			if got := settings(t, test.query, test.options); !strings.Contains(got, test.want) {
				t.Errorf("got %q, want %q", got, test.want)
			}
			if copies, _ := filepath.Glob("propolis-aws-*"); len(copies) > 0 {
				t.Errorf("%s was left behind", copies)
			}
		})
	}
}
