package s3

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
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
		bucket, prefix, err := parseURL(url)
		if got := bucket + " " + prefix; (err != nil) != (want == "") || (err == nil && got != want) {
			t.Errorf("%q gives %q, %v", url, got, err)
		}
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%q: the error shows the password", url)
		}
	}
}

const (
	sharedConfig = `[default]
region = eu-west-1
[profile work]
region = us-west-2
endpoint_url = http://127.0.0.1:1
[profile nested]
endpoint_url = http://127.0.0.1:1
services = local
aws_access_key_id = nested-id
aws_secret_access_key = hunter2
[services local]
s3 =
  endpoint_url = http://127.0.0.1:2
[profile empty]
region = eu-west-1
[profile role]
role_arn = arn:aws:iam::1:role/x
`
	sharedCredentials = `[default]
aws_access_key_id = default-id
aws_secret_access_key = hunter2
[work]
aws_access_key_id = work-id
aws_secret_access_key = hunter2
`
)

// No request is made here: the test only looks at what would be used.
func TestConfig(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"config": sharedConfig, "credentials": sharedCredentials, "broken": "[default]\nhunter2\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Chdir(dir)
	t.Setenv("AWS_CONFIG_FILE", "config")
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", "credentials")

	const keys = "AWS_ACCESS_KEY_ID=env-id AWS_SECRET_ACCESS_KEY=hunter2 "
	for _, test := range []struct {
		env     string
		options Options
		want    string
	}{
		{want: "https://s3.amazonaws.com eu-west-1 default-id"},
		{env: "AWS_PROFILE=work", want: "http://127.0.0.1:1 us-west-2 work-id"},
		{env: "AWS_PROFILE=nested", want: "http://127.0.0.1:2  nested-id"},
		{env: keys + "AWS_PROFILE=work AWS_DEFAULT_REGION=a AWS_ENDPOINT_URL=http://127.0.0.1:3", want: "http://127.0.0.1:3 a env-id"},
		{
			env:  "AWS_REGION=b AWS_DEFAULT_REGION=a AWS_ENDPOINT_URL=http://127.0.0.1:3 AWS_ENDPOINT_URL_S3=http://127.0.0.1:4",
			want: "http://127.0.0.1:4 b default-id",
		},
		{
			env:     keys + "AWS_REGION=b AWS_ENDPOINT_URL=http://127.0.0.1:3 AWS_CONFIG_FILE=broken",
			options: Options{Endpoint: "http://127.0.0.1:5", Region: "c", AccessKeyID: "own-id", SecretAccessKey: "hunter2"},
			want:    "http://127.0.0.1:5 c own-id",
		},
		{env: "AWS_SECRET_ACCESS_KEY=hunter2", want: "half of the S3 credentials"},
		{env: keys + "AWS_PROFILE=typo", want: `AWS_PROFILE names "typo"`},
		{env: "AWS_PROFILE=empty", want: "no S3 credentials"},
		{env: "AWS_PROFILE=role", want: "assumes a role"},
		{env: "AWS_CONFIG_FILE=absent AWS_SHARED_CREDENTIALS_FILE=absent", want: "no S3 credentials"},
		{env: "AWS_SHARED_CREDENTIALS_FILE=broken", want: "has a line that"},
		{env: "AWS_ENDPOINT_URL=http://id:hunter2@127.0.0.1", want: "endpoint must be"},
		{env: "AWS_ENDPOINT_URL=127.0.0.1:9000", want: "endpoint must be"},
	} {
		t.Run(test.env, func(t *testing.T) {
			for variable := range strings.FieldsSeq(test.env) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
			}
			c, err := loadConfig(t.Context(), test.options)
			got := fmt.Sprint(err)
			if err == nil {
				value, _ := c.credentials.GetWithContext(nil)
				got = fmt.Sprint(c.endpoint, " ", c.region, " ", value.AccessKeyID)
			}
			if !strings.Contains(got, test.want) || strings.Contains(got, "hunter2") {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
