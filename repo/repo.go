package repo

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/config"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/repo/internal/catalogue"
	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/repo/internal/results"
	"github.com/propolis-store/propolis/store"
)

// Options configure a [Repo]. With the zero value it keeps nothing outside its stores.
type Options struct {
	Home Home
	// Base is the folder that the relative name of a store starts from. The default
	// is the working directory.
	Base string
	// Defaults is the protection for a put that does not specify its own. Its Survive is
	// also the promise for a reference that is on no list.
	Defaults Protection
	// Batch is the postage batch that pays for uploads to a Bee node.
	Batch string
	// CloudRoles lets S3 stores ask the metadata service of a cloud machine or
	// container for credentials.
	CloudRoles bool
	// Passphrase opens the keys that the stores protect.
	Passphrase Passphrase
	// Warn, if set, receives warnings for the user that are not part of any result. Its
	// calls may overlap.
	Warn func(message string)
}

// A Home is the files that a [Repo] keeps on this machine. Each path may be empty,
// and need not exist.
type Home struct {
	// Catalogue is the file that remembers what was put, and where.
	Catalogue string
	// Keys is the folder of the user's keys. Without it, an encrypted put leaves
	// no record in the stores, and the caller must keep its reference.
	Keys string
	// Cache is the folder in which a put of an archive remembers which files it need
	// not read again. It holds the keys of encrypted files, and is safe to delete.
	Cache string
	// Checks is the file with the last result of each check, and is safe to delete.
	// Without it, the results last as long as the Repo.
	Checks string
}

// UserHome returns the files that the propolis command uses.
func UserHome() (Home, error) {
	dir, err := config.DataDir()
	if err != nil {
		return Home{}, err
	}
	home := Home{Catalogue: ospath.Join(dir, "catalogue.jsonl"), Keys: ospath.Join(dir, "keys"), Checks: ospath.Join(dir, "checks.json")}
	if dir, err := config.CacheDir(); err == nil { // without one, a put only takes longer
		home.Cache = ospath.Join(dir, "unchanged")
	}
	return home, nil
}

// A Repo is one store or one set of stores, with the list of what is in them.
type Repo struct {
	opts      Options
	store     store.Store
	names     []string
	locations []location.Location // nil if the caller opened the store
	closer    io.Closer           // nil if there is nothing to close
	// setChanged says that a store has been adopted or retired.
	setChanged bool

	catalogue *catalogue.Catalogue
	ring      *keys.Ring
	unlocked  *attempts
	records   *record.Reader
	results   *results.File
	writing   chan struct{} // held while the list is changed
}

// Open opens the stores with the given names. A name is a directory, loose:DIR,
// s3://bucket/prefix or bee:http://host:port. Several names make a set, and a
// member of it that cannot be opened is down.
//
// Open writes nothing. A directory that does not exist is an empty store, which
// the first put creates: see [Repo.Exists].
func Open(ctx context.Context, names []string, opts Options) (*Repo, error) {
	locations, err := parseLocations(names, opts.Base)
	if err != nil {
		return nil, err
	}
	r := New(nil, nil, opts)
	if err := r.open(ctx, locations); err != nil {
		return nil, err
	}
	return r, nil
}

// New returns the repo in a store that the caller has opened, and must close. The
// names are those by which the catalogue knows these stores.
func New(st store.Store, names []string, opts Options) *Repo {
	return &Repo{
		opts: opts, store: st, names: slices.Clone(names),
		catalogue: catalogue.Open(opts.Home.Catalogue), ring: keys.OpenRing(opts.Home.Keys),
		unlocked: &attempts{results: make(map[string]error)},
		records:  new(record.Reader), results: results.Open(opts.Home.Checks), writing: make(chan struct{}, 1),
	}
}

func (r *Repo) open(ctx context.Context, locations []location.Location) error {
	stores, err := location.Open(ctx, locations, location.Options{Batch: r.opts.Batch, CloudRoles: r.opts.CloudRoles})
	if err != nil {
		return err
	}
	r.store, r.names, r.locations, r.closer = stores.Store, location.Names(locations), locations, stores
	return nil
}

// openOther opens other stores, with the same catalogue and keys.
func (r *Repo) openOther(ctx context.Context, names []string) (*Repo, error) {
	locations, err := parseLocations(names, "")
	if err != nil {
		return nil, err
	}
	other := *r
	other.records = new(record.Reader)
	return &other, other.open(ctx, locations)
}

// FullNames returns what [Repo.Names] would for these stores, without opening them.
// Base is as [Options.Base].
func FullNames(names []string, base string) ([]string, error) {
	locations, err := parseLocations(names, base)
	return location.Names(locations), err
}

func parseLocations(names []string, base string) ([]location.Location, error) {
	if len(names) == 0 || len(names) > store.MaxMembers {
		return nil, usagef("a set has at most %d stores and at least one, not %d", store.MaxMembers, len(names))
	}
	locations := make([]location.Location, len(names))
	for i, name := range names {
		var err error
		if locations[i], err = location.Parse(name, base); err != nil {
			return nil, usageError{err}
		}
	}
	if err := location.Distinct(locations); err != nil {
		return nil, usageError{err}
	}
	return locations, nil
}

// Close closes the stores that [Open] opened. Changes that other methods have reported
// as done are durable even without it.
func (r *Repo) Close() error {
	if r.closer == nil {
		return nil
	}
	return r.closer.Close()
}

// Store returns the store or the set, for use with the packages propolis and manifest.
func (r *Repo) Store() store.Store { return r.store }

// Names returns the full name of each store that was opened. A name holds no secret.
func (r *Repo) Names() []string { return slices.Clone(r.names) }

func (r *Repo) warn(format string, args ...any) {
	if r.opts.Warn != nil {
		r.opts.Warn(fmt.Sprintf(format, args...))
	}
}

// A Protection is the redundancy that is asked for. A nil field leaves the choice to
// the defaults.
type Protection struct {
	Level *propolis.Level
	// Replicas is the number of replicas of each root, if that is more than the level's.
	Replicas *int
	// Survive is the number of stores, whichever they are, that may be lost.
	Survive *int
}

// or fills the nil fields from defaults.
func (p Protection) or(defaults Protection) Protection {
	return Protection{cmp.Or(p.Level, defaults.Level), cmp.Or(p.Replicas, defaults.Replicas), cmp.Or(p.Survive, defaults.Survive)}
}

func (p Protection) options() (opts []propolis.Option) {
	if p.Level != nil {
		opts = append(opts, propolis.WithLevel(*p.Level))
	}
	if p.Replicas != nil {
		opts = append(opts, propolis.WithReplicas(*p.Replicas))
	}
	if p.Survive != nil {
		opts = append(opts, propolis.WithSurvive(*p.Survive))
	}
	return opts
}

// A Progress says how far the work on one entry has come.
type Progress struct {
	Name string
	// TotalBytes is negative if it is not known.
	Bytes, TotalBytes int64
	// TotalFiles is 0 for anything but a folder.
	Files, TotalFiles int
	// BytesBefore and BytesAfter are the sizes of the entries that a check or a repair
	// has done before this one, and has yet to do after it.
	BytesBefore, BytesAfter int64
}
