package s3

import (
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"unicode"

	"github.com/minio/minio-go/v7"
)

// A refusal is an error that the service itself sent, put into words.
type refusal struct {
	status     int
	code, text string
}

func (r refusal) Error() string { return r.text }

func (r refusal) Is(target error) bool {
	switch target {
	case fs.ErrNotExist:
		return r.code == minio.NoSuchKey
	case fs.ErrPermission:
		return r.status == http.StatusForbidden
	}
	return false
}

// refusal words a service's error. Its text may quote the request, and is not
// trusted to be fit for a terminal.
func (c *client) refusal(response minio.ErrorResponse) refusal {
	text := response.Code + ": " + response.Message
	if creds, err := c.core.Load().GetCreds(); err == nil {
		for _, secret := range []string{creds.SecretAccessKey, creds.SessionToken} {
			if secret != "" {
				text = strings.ReplaceAll(text, secret, "[secret]")
			}
		}
	}
	if text = printable(text); c.hint(response) != "" {
		text += " (" + c.hint(response) + ")"
	}
	return refusal{response.StatusCode, response.Code, text}
}

// hint returns the next step after a refusal, if one is known.
func (c *client) hint(response minio.ErrorResponse) string {
	switch response.Code {
	case minio.NoSuchBucket:
		return "create the bucket, or check its name and the endpoint"
	case "RequestTimeTooSkewed":
		return "this machine's clock is wrong: set it"
	case "InvalidObjectState":
		return "the object is in an archive tier: restore it with the provider's tools"
	case "ExpiredToken":
		return "the credentials have expired: renew them"
	}
	switch {
	case response.StatusCode == http.StatusForbidden && c.config.credentials == nil:
		return "without credentials, the bucket must let anyone list and get its objects"
	case response.StatusCode == http.StatusForbidden:
		return "check the credentials and their rights to the bucket"
	case misdirected(response):
		return fmt.Sprintf("the bucket's region is %q: check the endpoint", response.Region)
	}
	return ""
}

// printable returns text from elsewhere as one line of bounded length.
func printable(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	return fmt.Sprintf("%.400s", strings.Join(words, " "))
}
