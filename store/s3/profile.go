package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/minio/minio-go/v7"
)

// A profile is an AWS profile as the SDK reads it. Its methods add the few
// settings that the AWS command heeds and the SDK for Go passes over.
type profile struct {
	awsconfig.SharedConfig
	name string
	// named is set if the store's name chose the profile.
	named           bool
	config, secrets sharedFile
}

// loadProfile reads the named profile, or else the one that env chooses. Unless
// it fails, the caller must close the profile.
func loadProfile(ctx context.Context, env awsconfig.EnvConfig, name string) (_ *profile, err error) {
	p := &profile{name: cmp.Or(name, env.SharedConfigProfile, "default"), named: name != ""}
	defer func() {
		if err != nil {
			p.close()
		}
	}()
	if p.config, err = openSharedFile(cmp.Or(env.SharedConfigFile, awsconfig.DefaultSharedConfigFilename())); err != nil {
		return nil, err
	}
	if p.secrets, err = openSharedFile(cmp.Or(env.SharedCredentialsFile, awsconfig.DefaultSharedCredentialsFilename())); err != nil {
		return nil, err
	}
	p.SharedConfig, err = awsconfig.LoadSharedConfigProfile(ctx, p.name, func(o *awsconfig.LoadSharedConfigOptions) {
		o.ConfigFiles, o.CredentialsFiles = []string{p.config.path}, []string{p.secrets.path}
	})
	switch absent, ok := errors.AsType[awsconfig.SharedConfigProfileNotExistError](err); {
	case err == nil:
	case !ok || absent.Profile != p.name:
		return nil, fmt.Errorf("AWS profile %q: %s", p.name, printable(err.Error()))
	case p.name != "default" || p.named:
		// Going on would send the data to Amazon instead of the profile's endpoint.
		return nil, fmt.Errorf("the AWS profile %q is in neither the AWS config file nor the credentials file", p.name)
	}
	return p, nil
}

func (p *profile) close() {
	p.config.close()
	p.secrets.close()
}

// choose picks between a variable and the profile's own setting. The variables
// serve all buckets, so a profile that is named for one bucket overrules them.
func (p *profile) choose(variable, own string) string {
	if p.named {
		return cmp.Or(own, variable)
	}
	return cmp.Or(variable, own)
}

// endpoint returns the profile's endpoint for S3, if it has one. It refuses a
// profile that seems meant to give another.
func (p *profile) endpoint(ctx context.Context) (string, error) {
	// The SDK drops these two from the credentials file if the config file has
	// the profile too.
	if services := p.secrets.value(p.name, "services"); services != "" && services != p.ServicesSectionName {
		return "", fmt.Errorf("AWS profile %q: move its services line from the credentials file to the config file", p.name)
	}
	general := cmp.Or(p.secrets.value(p.name, "endpoint_url"), p.BaseEndpoint)

	forS3, _, err := p.GetServiceBaseEndpoint(ctx, "S3")
	endpoint := cmp.Or(forS3, general)
	_, bare := p.Services.ServiceValues["endpoint_url"]
	switch nested := p.s3Setting("endpoint_url"); {
	case err != nil:
		return "", err
	case p.ServicesSectionName != "" && p.Services.ServiceValues == nil:
		return "", fmt.Errorf("AWS profile %q uses the section [services %s], which the AWS config file lacks",
			p.name, printable(p.ServicesSectionName))
	case bare && forS3 == "":
		return "", fmt.Errorf(`AWS profile %q: in [services %s], endpoint_url must be indented under a line "s3 ="`,
			p.name, printable(p.ServicesSectionName))
	case nested != "" && nested != endpoint:
		return "", fmt.Errorf(`AWS profile %q has an endpoint_url under "s3 =", where AWS's tools do not look for one: `+
			"make it a line of the profile itself, without indentation", p.name)
	}
	return endpoint, nil
}

// addressing says whether the bucket's name goes in the host or in the path.
func (p *profile) addressing() (minio.BucketLookupType, error) {
	switch style := p.s3Setting("addressing_style"); style {
	case "", "auto":
		return minio.BucketLookupAuto, nil
	case "path":
		return minio.BucketLookupPath, nil
	case "virtual":
		return minio.BucketLookupDNS, nil
	default:
		return 0, fmt.Errorf("AWS profile %q: addressing_style is auto, path or virtual, not %q", p.name, style)
	}
}

// s3Setting returns one of the lines that are indented under the profile's "s3 =".
func (p *profile) s3Setting(key string) string {
	lines := append(p.secrets.nested(p.name, "s3"), p.config.nested("profile "+p.name, "s3")...)
	if p.name == "default" {
		lines = append(lines, p.config.nested(p.name, "s3")...)
	}
	for _, line := range lines {
		if k, value, _ := strings.Cut(line, "="); strings.EqualFold(strings.TrimSpace(k), key) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
