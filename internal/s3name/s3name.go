// Package s3name reads and writes the names of S3 stores, such as
// s3://bucket/prefix?profile=NAME.
package s3name

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Name says where a store is and which settings reach it. It holds no secret.
type Name struct {
	Bucket string
	// Prefix has no slash at its end. As in other S3 tools, it is not unescaped.
	Prefix string
	// Profile names an AWS profile, or is empty.
	Profile string
	// Anonymous says to send no credentials.
	Anonymous bool
}

// likeASetting matches a setting, a misspelt one, and one that other tools take.
// A prefix may hold a question mark too, so other text after one is left in it.
var likeASetting = regexp.MustCompile(
	`(?i)^(profile$|anon\w*$|[\w-]*(prof|file|anon|key|secret|token|pass|cred|sig|endpoint|region)[\w-]*=)`)

// Parse reads a name. Its errors never repeat the name, which may hold a secret.
func Parse(s string) (Name, error) {
	scheme, path, _ := strings.Cut(s, "://")
	if !strings.EqualFold(scheme, "s3") {
		return Name{}, errForm
	}
	var n Name
	path = strings.TrimRight(path, "/")
	if i := strings.LastIndexByte(path, '?'); i >= 0 {
		settings := strings.Split(path[i+1:], "&")
		if !strings.Contains(path[:i], "/") || slices.ContainsFunc(settings, likeASetting.MatchString) {
			if err := n.set(settings); err != nil {
				return Name{}, err
			}
			path = path[:i]
		}
	}
	n.Bucket, n.Prefix, _ = strings.Cut(strings.TrimRight(path, "/"), "/")
	switch {
	case strings.ContainsAny(n.Bucket, ":@"):
		return Name{}, ErrCredentials
	case n.Bucket == "" || strings.Contains(n.Bucket, "?"):
		return Name{}, errForm
	}
	return n, nil
}

var (
	// ErrCredentials is the error for a name that has a user or a host in it.
	ErrCredentials = errors.New("the name of an S3 store takes no credentials or host: " +
		"put them in an AWS profile and add ?profile=NAME, or set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL")

	errForm     = errors.New("name an S3 store as s3://bucket, s3://bucket/prefix or s3://bucket/prefix?profile=NAME")
	errSettings = errors.New("the name of an S3 store takes only ?profile=NAME and ?anonymous, each once and joined by &; " +
		"keys, the endpoint and the region belong in the AWS profile")
)

func (n *Name) set(settings []string) error {
	for _, setting := range settings {
		switch key, value, _ := strings.Cut(setting, "="); {
		case key == "profile" && n.Profile == "":
			profile, err := url.PathUnescape(value)
			if err != nil || profile == "" || !utf8.ValidString(profile) || strings.ContainsFunc(profile, unicode.IsControl) {
				return errors.New("?profile= needs the name of an AWS profile")
			}
			n.Profile = profile
		case key == "anonymous" && !n.Anonymous && slices.Contains([]string{"", "true", "1", "yes"}, value):
			n.Anonymous = true
		default:
			return errSettings
		}
	}
	return nil
}

// escaper hides what would end a profile's name, here or in a list of stores.
var escaper = strings.NewReplacer("%", "%25", "&", "%26", "?", "%3F", "/", "%2F", ",", "%2C", " ", "%20")

// String returns the one spelling of the name.
func (n Name) String() string {
	s := strings.TrimRight("s3://"+n.Bucket+"/"+n.Prefix, "/")
	separator := "?"
	if n.Profile != "" {
		s, separator = s+"?profile="+escaper.Replace(n.Profile), "&"
	}
	if n.Anonymous {
		s += separator + "anonymous"
	}
	return s
}
