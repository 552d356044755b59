// Package s3 keeps chunks in S3-compatible storage, in the format of package
// pack: whole packs go up, and merged ranges come down. It never needs to
// overwrite an object.
//
// Tables that have been read are kept in a local cache, which is safe to delete
// at any time. Any number of machines may use one bucket at once, if its
// listings show an object as soon as it is written, as those of Amazon S3 do.
package s3

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/internal/s3name"
	"github.com/propolis-store/propolis/store"
)

// Options say how to reach a bucket. Each that is empty is taken from the AWS
// environment variables, and failing those from the profile in the shared
// config and credentials files. A profile that the store's URL names comes
// before the variables.
type Options struct {
	// Endpoint is the service's URL, such as "http://127.0.0.1:9000". The
	// default is Amazon S3.
	Endpoint string
	// Region is the bucket's region. The default is to ask the service.
	Region string
	// AccessKeyID and SecretAccessKey go together, and SessionToken with them if
	// they are temporary.
	AccessKeyID, SecretAccessKey, SessionToken string
	// CacheDir holds the cache, and packs on their way up or down. The default is
	// "propolis/s3" in the user's cache directory.
	CacheDir string
	// CloudRoles allows credentials to come from the role of the EC2 instance or
	// container that the program runs in. Without it no metadata service is asked.
	CloudRoles bool
}

// Format implements [fmt.Formatter], so that no verb prints the secrets.
func (o Options) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "s3.Options{Region: %q, CacheDir: %q, ...}", o.Region, o.CacheDir)
}

// A Store is the packs under one prefix of a bucket. It implements
// [store.Store], [store.Prober], [store.Indexer], [store.Labeler] and
// [store.Notebook]. Its Close method flushes it and releases its files and
// connections. An error for a request that the service forbids matches
// [io/fs.ErrPermission].
type Store struct {
	*engine
	leaseHandle
	sweepHandle
	client *client
}

// packSize is half that of a pack on disk. The packs being filled wait in local
// files, and smaller ones take less room there and reach the bucket sooner.
const packSize = 32 << 20

type (
	engine      = packstore.Store
	leaseHandle = lease.Handle
	sweepHandle = sweep.Handle
)

var _ interface {
	store.Store
	store.Prober
	store.Scatterer
	store.Indexer
	store.Labeler
	store.Notebook
} = (*Store)(nil)

// Open returns the store at url, which is "s3://bucket" or "s3://bucket/prefix".
// The url may end with "?profile=NAME" to choose an AWS profile, with
// "?anonymous" to read a public bucket, or with both joined by "&".
//
// The bucket must exist. Open finds the credentials, within ctx, but sends the
// bucket no request: a service that is down shows in the first use.
func Open(ctx context.Context, url string, opts Options) (*Store, error) {
	b, err := openBucket(ctx, url, opts)
	if err != nil {
		return nil, err
	}
	return newStore(b, packSize), nil
}

func newStore(b *bucket, packSize int64) *Store {
	s := &Store{engine: packstore.NewSized(b, packSize), client: b.client}
	s.leaseHandle, s.sweepHandle = packstore.MakePrunable(s.engine, lease.Place{Notes: s, Signals: s}, nil)
	return s
}

// parseURL returns a name whose prefix is empty or ends with its only outer slash.
func parseURL(url string) (s3name.Name, error) {
	// These errors do not repeat the URL, in case it has a password in it.
	name, err := s3name.Parse(url)
	if err != nil {
		return name, err
	}
	if err := s3utils.CheckValidBucketName(name.Bucket); err != nil {
		return name, fmt.Errorf("bad bucket in s3:// URL: %w", err)
	}
	if name.Prefix = strings.Trim(name.Prefix, "/"); name.Prefix == "" {
		return name, nil
	}
	// A key has at most 1024 bytes, and a file's name needs some of them.
	const maxPrefix = 900
	if len(name.Prefix) > maxPrefix || s3utils.CheckValidObjectNamePrefix(name.Prefix) != nil {
		return name, fmt.Errorf("the prefix in an s3:// URL is UTF-8 text of at most %d bytes", maxPrefix)
	}
	for part := range strings.SplitSeq(name.Prefix, "/") {
		if part == "" || part == "." || part == ".." {
			return name, errors.New(`the prefix in an s3:// URL has an empty part, "." or "..", which services treat differently`)
		}
	}
	name.Prefix += "/"
	return name, nil
}
