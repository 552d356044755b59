package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/smithy-go/logging"
	signing "github.com/minio/minio-go/v7/pkg/credentials"
)

var errHalfMissing = errors.New("half of the S3 credentials is missing: set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")

func staticCredentials(o Options) (aws.CredentialsProvider, error) {
	if o.AccessKeyID == "" || o.SecretAccessKey == "" {
		return nil, errHalfMissing
	}
	return credentials.NewStaticCredentialsProvider(o.AccessKeyID, o.SecretAccessKey, o.SessionToken), nil
}

// findCredentials returns the SDK's source of credentials for a profile, once it
// has yielded some. It renews them when they expire.
func findCredentials(ctx context.Context, p *profile, region string, cloudRoles bool) (aws.CredentialsProvider, error) {
	// The SDK would pass over half a pair, and act as someone else.
	if (os.Getenv("AWS_ACCESS_KEY_ID") == "") != (os.Getenv("AWS_SECRET_ACCESS_KEY") == "") && !p.named {
		return nil, errHalfMissing
	}
	sdk, err := awsconfig.LoadDefaultConfig(ctx, func(o *awsconfig.LoadOptions) error {
		o.SharedConfigFiles, o.SharedCredentialsFiles = []string{p.config.path}, []string{p.secrets.path}
		if p.named {
			o.SharedConfigProfile = p.name
		}
		o.Region = cmp.Or(region, "us-east-1") // STS needs one
		o.HTTPClient = awshttp.NewBuildableClient().WithTimeout(stallTimeout)
		o.Logger = logging.Nop{}
		o.CredentialsCacheOptions = func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = time.Minute }
		// A profile's defaults_mode = auto would ask the metadata service.
		o.DefaultsModeOptions.Mode = aws.DefaultsModeLegacy
		if !cloudRoles {
			o.EC2RoleCredentialOptions = func(o *ec2rolecreds.Options) { o.Client = noMetadata{} }
			o.EndpointCredentialOptions = func(o *endpointcreds.Options) { o.HTTPClient, o.Retryer = noMetadata{}, aws.NopRetryer{} }
		}
		return nil
	})
	if err == nil {
		_, err = sdk.Credentials.Retrieve(ctx)
	}
	switch _, mfa := errors.AsType[awsconfig.AssumeRoleTokenProviderNotSetError](err); {
	case err == nil:
		return sdk.Credentials, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, errNoMetadata):
		return nil, fmt.Errorf("no S3 credentials in AWS profile %q: add them, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; "+
			"for a public bucket add ?anonymous to its name, and for the role of an EC2 instance or a container "+
			"set cloud_roles = true in the config file", p.name)
	case mfa:
		return nil, fmt.Errorf("AWS profile %q needs an MFA code, which Propolis does not ask for: "+
			"use a profile with credential_process = aws configure export-credentials --profile %[1]s", p.name)
	case p.SSOSession != nil || p.SSOStartURL != "":
		return nil, fmt.Errorf("AWS profile %q: %w (run aws sso login --profile %[1]s)", p.name, credentialError{err})
	}
	return nil, fmt.Errorf("AWS profile %q: %w", p.name, credentialError{err})
}

var errNoMetadata = errors.New("the metadata service is not to be asked")

// noMetadata stands in for the clients of both metadata services, that of
// instances and that of containers. It sends nothing.
type noMetadata struct{}

func (noMetadata) Do(*http.Request) (*http.Response, error) { return nil, errNoMetadata }

func (noMetadata) GetMetadata(context.Context, *imds.GetMetadataInput, ...func(*imds.Options)) (*imds.GetMetadataOutput, error) {
	return nil, errNoMetadata
}

// A credentialError is the SDK's failure to get credentials, which it has retried.
type credentialError struct{ cause error }

func (e credentialError) Error() string {
	// The SDK quotes the output, keys and all.
	if strings.Contains(e.cause.Error(), "process output:") {
		return "its credential_process did not print the JSON that AWS specifies"
	}
	return "could not get credentials: " + printable(e.cause.Error())
}

// signer returns the credentials that requests are signed with.
func signer(source aws.CredentialsProvider) *signing.Credentials {
	if source == nil {
		return signing.NewStatic("", "", "", signing.SignatureAnonymous)
	}
	return signing.New(&renewing{source: source})
}

// renewing hands the SDK's credentials to the S3 client, which serialises its calls.
type renewing struct {
	source aws.CredentialsProvider
	latest aws.Credentials
}

func (r *renewing) IsExpired() bool { return !r.latest.HasKeys() || r.latest.Expired() }

func (r *renewing) Retrieve() (signing.Value, error) { return r.RetrieveWithCredContext(nil) }

// RetrieveWithCredContext is shared by all waiting requests, so it belongs to the
// context of none. The SDK's own time limits end it.
func (r *renewing) RetrieveWithCredContext(*signing.CredContext) (signing.Value, error) {
	c, err := r.source.Retrieve(context.Background())
	if err != nil {
		return signing.Value{}, credentialError{err}
	}
	r.latest = c
	return signing.Value{
		AccessKeyID: c.AccessKeyID, SecretAccessKey: c.SecretAccessKey, SessionToken: c.SessionToken, SignerType: signing.SignatureV4,
	}, nil
}
