package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/minio/minio-go/v7"

	"github.com/propolis-store/propolis/internal/s3name"
)

// A config is Options with the gaps filled.
type config struct {
	endpoint   *url.URL
	region     string
	caBundle   string
	addressing minio.BucketLookupType
	// credentials is nil for anonymous access.
	credentials aws.CredentialsProvider
}

func loadConfig(ctx context.Context, name s3name.Name, o Options) (c config, err error) {
	// A caller who gives everything does not depend on the user's files.
	if o.Endpoint != "" && o.Region != "" && (o.AccessKeyID != "" || name.Anonymous) && name.Profile == "" {
		c.region, c.caBundle = o.Region, os.Getenv("AWS_CA_BUNDLE")
		if c.endpoint, err = parseEndpoint(o.Endpoint); err == nil && !name.Anonymous {
			c.credentials, err = staticCredentials(o)
		}
		return c, err
	}

	env, err := awsconfig.NewEnvConfig()
	if err != nil {
		return c, fmt.Errorf("the AWS environment variables: %w", err)
	}
	p, err := loadProfile(ctx, env, name.Profile)
	if err != nil {
		return c, err
	}
	defer p.close()
	c.region = cmp.Or(o.Region, p.choose(env.Region, p.Region))
	c.caBundle = p.choose(env.CustomCABundle, p.CustomCABundle)
	if c.addressing, err = p.addressing(); err != nil {
		return c, err
	}
	endpoint := o.Endpoint
	if endpoint == "" {
		if endpoint, err = findEndpoint(ctx, env, p, c.region); err != nil {
			return c, err
		}
	}
	if c.endpoint, err = parseEndpoint(endpoint); err != nil || name.Anonymous {
		return c, err
	}
	if o.AccessKeyID != "" || o.SecretAccessKey != "" {
		c.credentials, err = staticCredentials(o)
	} else {
		c.credentials, err = findCredentials(ctx, p, c.region, o.CloudRoles)
	}
	return c, err
}

// amazonRegion matches the likes of eu-west-1 and us-gov-east-1.
var amazonRegion = regexp.MustCompile(`^(aws-global|[a-z]{2}(-[a-z]+)+-\d+)$`)

// findEndpoint returns the endpoint that the variables and the profile choose.
func findEndpoint(ctx context.Context, env awsconfig.EnvConfig, p *profile, region string) (string, error) {
	if !aws.ToBool(cmp.Or(env.IgnoreConfiguredEndpoints, p.IgnoreConfiguredEndpoints)) {
		forS3, _, err := env.GetServiceBaseEndpoint(ctx, "S3")
		if variable := cmp.Or(forS3, env.BaseEndpoint); err != nil || (variable != "" && !p.named) {
			return variable, err
		}
		own, err := p.endpoint(ctx)
		if endpoint := cmp.Or(own, forS3, env.BaseEndpoint); endpoint != "" || err != nil {
			return endpoint, err
		}
	}
	switch fips := cmp.Or(env.UseFIPSEndpoint, p.UseFIPSEndpoint) == aws.FIPSEndpointStateEnabled; {
	case region != "" && !amazonRegion.MatchString(region):
		return "", fmt.Errorf("no endpoint is known for the region %q: "+
			"give endpoint_url in AWS profile %q, or AWS_ENDPOINT_URL", region, p.name)
	case fips && region == "":
		return "", errors.New("a FIPS endpoint needs a region: set AWS_REGION")
	case fips:
		return "https://s3-fips." + region + ".amazonaws.com", nil
	}
	return "https://s3.amazonaws.com", nil // from which the client derives the region's own
}

func parseEndpoint(s string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(s))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" ||
		u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		// Neither s nor err is repeated, in case there is a password in it.
		return nil, errors.New("the S3 endpoint must be http://host[:port] or https://host[:port], with no user or path; " +
			"see AWS_ENDPOINT_URL, and endpoint_url in the AWS profile")
	}
	return u, nil
}
