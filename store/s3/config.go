package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"
)

// A config is Options with the gaps filled.
type config struct {
	endpoint    *url.URL
	region      string
	caBundle    string
	credentials *credentials.Credentials
}

func loadConfig(ctx context.Context, o Options) (c config, err error) {
	var shared profile
	// A caller who gives everything does not depend on the user's files.
	if o.Endpoint == "" || o.Region == "" || o.AccessKeyID == "" {
		if shared, err = loadProfile(); err != nil {
			return config{}, err
		}
	}
	c.region = cmp.Or(o.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), shared.values["region"])
	c.caBundle = cmp.Or(os.Getenv("AWS_CA_BUNDLE"), shared.values["ca_bundle"])
	c.endpoint, err = parseEndpoint(cmp.Or(o.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"),
		shared.s3Endpoint, shared.values["endpoint_url"], "https://s3.amazonaws.com"))
	if err != nil {
		return config{}, err
	}
	c.credentials, err = findCredentials(ctx, o, shared)
	return c, err
}

func parseEndpoint(s string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(s))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" ||
		u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		// Neither s nor err is repeated, in case there is a password in it.
		return nil, errors.New("the S3 endpoint must be http://host[:port] or https://host[:port], with no user or path; " +
			"see AWS_ENDPOINT_URL")
	}
	return u, nil
}

func findCredentials(ctx context.Context, o Options, shared profile) (*credentials.Credentials, error) {
	id, secret, token := o.AccessKeyID, o.SecretAccessKey, o.SessionToken
	if id == "" && secret == "" {
		id, secret, token = os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN")
	}
	switch {
	case id != "" && secret != "":
		return credentials.NewStaticV4(id, secret, token), nil
	case id != "" || secret != "":
		return nil, errors.New("half of the S3 credentials is missing: set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	case shared.values == nil:
		return nil, fmt.Errorf("no S3 credentials, and no AWS profile %q: %s", shared.name, credentialsHint)
	case shared.values["role_arn"] != "":
		return nil, fmt.Errorf("AWS profile %q assumes a role, which Propolis does not do: "+
			"use a profile with credential_process = aws configure export-credentials --profile %[1]s", shared.name)
	}
	creds := credentials.NewFileAWSCredentials("", shared.name)
	value, err := creds.GetWithContext(&credentials.CredContext{Client: http.DefaultClient, Context: ctx})
	if err != nil {
		return nil, fmt.Errorf("credentials of AWS profile %q: %w", shared.name, err)
	}
	if value.AccessKeyID == "" {
		return nil, fmt.Errorf("no S3 credentials in AWS profile %q: %s", shared.name, credentialsHint)
	}
	return creds, nil
}

const credentialsHint = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile in AWS_PROFILE"

// A profile is what the shared files say.
type profile struct {
	name string
	// values is nil if neither file has the profile.
	values     map[string]string
	s3Endpoint string
}

func loadProfile() (profile, error) {
	p := profile{name: cmp.Or(os.Getenv("AWS_PROFILE"), "default")}
	config, err := loadSharedFile("AWS_CONFIG_FILE", "config")
	if err != nil {
		return p, err
	}
	secrets, err := loadSharedFile("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if err != nil {
		return p, err
	}
	if p.name == "default" {
		p.take(config, p.name)
	}
	p.take(config, "profile "+p.name)
	p.take(secrets, p.name)
	// Going on would send the data to Amazon instead of the profile's endpoint.
	if p.values == nil && p.name != "default" {
		return p, fmt.Errorf("AWS_PROFILE names %q, which is in neither the AWS config file nor the credentials file", p.name)
	}
	for _, line := range config.Section("services " + p.values["services"]).Key("s3").NestedValues() {
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "endpoint_url" {
			p.s3Endpoint = strings.TrimSpace(value)
		}
	}
	return p, nil
}

func (p *profile) take(file *ini.File, name string) {
	if !file.HasSection(name) {
		return
	}
	if p.values == nil {
		p.values = make(map[string]string)
	}
	for _, key := range file.Section(name).Keys() {
		p.values[key.Name()] = key.Value()
	}
}

// loadSharedFile takes a missing file for an empty one.
func loadSharedFile(variable, name string) (*ini.File, error) {
	path := os.Getenv(variable)
	if home, err := os.UserHomeDir(); path == "" && err == nil {
		path = filepath.Join(home, ".aws", name)
	}
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("read the AWS %s file: %w", name, err)
	}
	file, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true}, text)
	if err != nil {
		// The parser's error quotes the line, which may hold a key.
		return nil, fmt.Errorf("the AWS %s file %s has a line that is neither [section] nor key = value", name, path)
	}
	return file, nil
}
