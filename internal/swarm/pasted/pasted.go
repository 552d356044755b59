// Package pasted reads references in the forms in which Swarm's users pass them
// around. A URL only supplies a reference and a path: its host is never contacted.
package pasted

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
)

var (
	// ErrENS says that the text names content by the Ethereum Name Service.
	ErrENS = errors.New("ENS names are not supported, as resolving one takes a blockchain; " +
		"give the reference or CID that is the name's content hash")
	// ErrAccessControl says that a URL asks for content under Swarm's access control.
	ErrAccessControl = errors.New("content under Swarm's access control (ACT) is not supported; " +
		"download it with a Bee node that has been granted access")

	errURL = errors.New("the URL holds no Swarm reference: it should look like https://HOST/bzz/REF/path or https://CID.HOST/path")
)

// IsURL reports whether text is a URL, and so no name or prefix of anything else.
func IsURL(text string) bool {
	scheme, _, found := strings.Cut(strings.TrimSpace(text), "://")
	return found && slices.Contains([]string{"bzz", "http", "https"}, strings.ToLower(scheme))
}

// Parse reads any of these, where REF is what [propolis.ParseReference] takes:
//
//	REF[/path]
//	bzz://REF[/path]
//	http[s]://HOST[/prefix]/bzz/REF[/path], and likewise with bytes or access
//	http[s]://REF.HOST[/path]
//
// Only in an HTTP URL is the path percent-decoded. No error quotes the text, which
// may hold a key.
func Parse(text string) (ref propolis.Reference, path string, err error) {
	text = strings.TrimLeft(text, " \t\r\n")
	if scheme, rest, _ := strings.Cut(text, "://"); strings.EqualFold(scheme, "bzz") {
		text = rest
	} else if IsURL(text) {
		return parseURL(strings.TrimSpace(text))
	}
	name, path, _ := strings.Cut(text, "/")
	if strings.TrimSpace(path) == "" {
		path = ""
	}
	ref, err = ParseName(name)
	return ref, path, err
}

// ParseName is [propolis.ParseReference], but says so if name is one of ENS.
func ParseName(name string) (propolis.Reference, error) {
	if strings.HasSuffix(strings.ToLower(strings.TrimSpace(name)), ".eth") {
		return propolis.Reference{}, ErrENS
	}
	return propolis.ParseReference(name)
}

func parseURL(text string) (ref propolis.Reference, path string, err error) {
	u, err := url.Parse(text)
	if err != nil {
		return ref, "", errURL
	}
	for key := range u.Query() {
		if strings.HasPrefix(strings.ToLower(key), "swarm-act") {
			return ref, "", ErrAccessControl
		}
	}
	path = strings.TrimPrefix(u.Path, "/")
	host := strings.ToLower(u.Hostname())
	label, _, _ := strings.Cut(host, ".")
	if ref, err := propolis.ParseReference(label); err == nil {
		return ref, path, nil
	}
	elements := strings.Split(path, "/")
	for i, element := range elements[:len(elements)-1] {
		if element == "bzz" || element == "bytes" || element == "access" {
			ref, err = ParseName(elements[i+1])
			return ref, strings.Join(elements[i+2:], "/"), err
		}
	}
	for _, gateway := range []string{".eth", ".eth.limo", ".eth.link", ".bzz.link", ".swarm.localhost"} {
		if strings.HasSuffix(host, gateway) {
			return ref, "", ErrENS
		}
	}
	return ref, "", errURL
}
