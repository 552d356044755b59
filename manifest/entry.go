package manifest

import (
	"errors"

	"github.com/propolis-store/propolis"
)

// Limits on what is written and read. The format itself has none.
const (
	// MaxFiles is the most files in a manifest.
	MaxFiles = 1 << 21
	// MaxPathSize is the length of the longest path, in bytes.
	MaxPathSize = 4096
)

var (
	// ErrNotManifest says that a reference is that of an ordinary file.
	ErrNotManifest = errors.New("not a directory")
	// ErrLimit says that a manifest is larger or deeper than this package handles.
	ErrLimit = errors.New("directory is past a limit")
)

// A Header describes a file.
type Header struct {
	// Path has its elements joined by slashes. A path that was read from a manifest is
	// untrusted, and may be anything, even "../x".
	Path        string
	ContentType string
	// Filename is the name offered to a browser. When writing, it defaults to the
	// last element of Path.
	Filename string
	// Attributes are nil, except in an archive. Those that were read may be shared,
	// and must not be changed.
	Attributes *Attributes
}

// An Entry is a file in a manifest.
type Entry struct {
	Header
	Reference propolis.Reference
}

// A Site says how a gateway serves a manifest as a web site.
type Site struct {
	// IndexDocument is the name of the file that is served when a folder is requested.
	IndexDocument string
	// ErrorDocument is the path of the file that is served when a path does not exist.
	ErrorDocument string
}

// sitePath is the path whose metadata is the Site, and the attributes of the top.
const sitePath = "/"

// The keys of a fork's metadata.
const (
	keyContentType   = "Content-Type"
	keyFilename      = "Filename"
	keyIndexDocument = "website-index-document"
	keyErrorDocument = "website-error-document"
	keyAttributes    = "propolis-attributes"
	keyFeedOwner     = "swarm-feed-owner"
)
