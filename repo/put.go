package repo

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/catalogue"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
)

// An Encryption says whether a put is encrypted, and where its keys come from.
type Encryption uint8

const (
	// NoEncryption stores the content as it is.
	NoEncryption Encryption = iota
	// FreshKeys encrypts under random keys. Every put has a new reference, and
	// takes its full size again.
	FreshKeys
	// DerivedKeys encrypts under keys that follow from the user's key and the
	// content. The same content has the same reference, and a second put stores
	// only what changed.
	DerivedKeys
)

// PutOptions say how to store something.
type PutOptions struct {
	// Name is that of the entry. The default is the name of the file or folder.
	Name string
	// Protection overrules [Options.Defaults]. If neither has a level, it is medium
	// or, on a set, the one that keeps the promise in the least space.
	Protection Protection
	Encryption Encryption
	// Unlisted stores the content and adds no entry to the list.
	Unlisted bool
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(Progress)
}

// Stored is the result of a put.
type Stored struct {
	Entry
	// Survives is how many of the stores, whichever they are, may be lost.
	Survives int
	// Skipped is what was left out of a folder, other than by a pattern.
	Skipped []manifest.Skipped
	// Unchanged counts the files of an archive that did not have to be read.
	Unchanged int
}

// Put stores a file, a folder or a stream, and adds it to the list. When it returns
// nil, both the content and its record are durable in every store.
func (r *Repo) Put(ctx context.Context, src Source, opts PutOptions) (Stored, error) {
	s, err := r.openSource(ctx, src, opts.Encryption)
	if err != nil {
		return Stored{}, err
	}
	defer s.Close()
	opts.Name = cmp.Or(opts.Name, s.Name())
	// A folder's level is chosen for its typical file.
	p, err := r.newPut(ctx, opts, s.Size()/int64(cmp.Or(s.Files(), 1)))
	if err != nil {
		return Stored{}, err
	}
	r.warnOfStores(ctx)
	r.warnOfVanishedStores()
	if s.Size() >= 0 {
		if err := r.fit(ctx, func(dry store.Store) error {
			_, err := s.Encode(ctx, dry, source.Job{Options: p.options})
			return err
		}); err != nil {
			return Stored{}, err
		}
	}

	var encoded Encoded
	stored, err := p.run(ctx, func(ctx context.Context, st store.Store, options []propolis.Option) (_ Content, err error) {
		encoded, err = r.encodeSource(ctx, st, s, source.Job{Options: options, Cache: p.cache(ctx, src.Reread)}, opts.Progress)
		return encoded.Content, err
	})
	stored.Skipped, stored.Unchanged = encoded.Skipped, encoded.unchanged
	return stored, err
}

// Content is what an [Encoder] wrote.
type Content struct {
	Reference propolis.Reference
	Size      int64
	// Files counts the files of a directory, and is 0 for a file on its own.
	Files int
}

// An Encoder writes content to st, as [propolis.Put] or a [manifest.Writer] does,
// with the given options. It need not flush.
type Encoder func(ctx context.Context, st store.Store, opts []propolis.Option) (Content, error)

// PutWith is [Repo.Put] for content that the caller encodes, such as a directory
// that arrives as an archive.
func (r *Repo) PutWith(ctx context.Context, encode Encoder, opts PutOptions) (Stored, error) {
	p, err := r.newPut(ctx, opts, -1)
	if err != nil {
		return Stored{}, err
	}
	return p.run(ctx, encode)
}

// A put is the decisions for storing one thing.
type put struct {
	*Repo
	PutOptions
	plan    propolis.Plan
	options []propolis.Option
}

// newPut decides the protection of a file of about the given size.
func (r *Repo) newPut(ctx context.Context, opts PutOptions, size int64) (*put, error) {
	if len(opts.Name) > record.MaxNameSize {
		return nil, usagef("give a name of at most %d bytes, not %d", record.MaxNameSize, len(opts.Name))
	}
	if _, isReference := parseTarget(opts.Name); isReference && !opts.Unlisted {
		r.warn("its name reads as a reference, so commands will not find it by that: use its own reference, or give it another name with --as")
	}
	opts.Protection = opts.Protection.or(r.opts.Defaults)
	if opts.Encryption == DerivedKeys || (opts.Encryption == FreshKeys && !opts.Unlisted) {
		if err := r.restoreDamagedKey(ctx); err != nil {
			return nil, err
		}
		if err := r.prepareKey(ctx); err != nil {
			return nil, err
		}
	}
	encryption, err := r.encryption(opts.Encryption)
	if err != nil {
		return nil, err
	}
	p := &put{Repo: r, PutOptions: opts, options: append(opts.Protection.options(), encryption)}
	if p.plan, err = propolis.PlanPut(ctx, r.store, size, p.options...); err != nil {
		return nil, err
	}
	p.options = slices.Clip(append(p.options, propolis.WithLevel(p.plan.Level), propolis.WithFlush(false)))
	return p, nil
}

func (r *Repo) encryption(e Encryption) (propolis.Option, error) {
	switch e {
	case NoEncryption, FreshKeys:
		return propolis.WithEncryption(e == FreshKeys), nil
	case DerivedKeys:
		key, err := r.currentKey()
		if err != nil {
			r.warn("encrypting under random keys, since your own cannot be used: %v", err)
			return propolis.WithEncryption(true), nil
		}
		return propolis.WithSecret(key.ContentSecret()), nil
	}
	return nil, usagef("there is no encryption %d", e)
}

func (p *put) run(ctx context.Context, encode Encoder) (Stored, error) {
	do := p.listed
	if p.Unlisted {
		do = p.unlisted
	}
	it, err := do(ctx, encode)
	if err != nil {
		return Stored{}, err
	}
	if _, down := p.holders(ctx); down != nil {
		return Stored{}, down
	}
	return Stored{Entry: it.entry(), Survives: p.plan.Survives}, nil
}

// listed keeps prunes out from before the first chunk until the record is durable.
func (p *put) listed(ctx context.Context, encode Encoder) (*item, error) {
	ctx, held, err := p.hold(ctx)
	defer held.Abandon(ctx)
	if err != nil {
		return nil, err
	}
	// First, or the new chunks could pass for those of an old entry.
	if err := p.recordOldEntries(ctx); err != nil {
		return nil, err
	}
	it, err := p.write(ctx, encode)
	if err != nil {
		return nil, err
	}
	return it, p.addHeld(ctx, held, it, it.namesake)
}

// unlisted keeps prunes out until the stores have listed its chunks as kept.
func (p *put) unlisted(ctx context.Context, encode Encoder) (*item, error) {
	ctx, held, err := p.hold(ctx)
	defer held.Abandon(ctx)
	if err != nil {
		return nil, err
	}
	held.Unrecorded()
	it, err := p.write(ctx, encode)
	if err != nil {
		return nil, err
	}
	return it, held.Release(ctx)
}

func (p *put) write(ctx context.Context, encode Encoder) (*item, error) {
	content, err := encode(ctx, p.store, p.options)
	if err != nil {
		return nil, err
	}
	if err := p.store.Flush(ctx); err != nil {
		return nil, err
	}
	return p.newItem(p.Name, content, p.plan.Level, p.Protection), nil
}

// newItem returns the item for content that is durable in the stores as of now.
func (r *Repo) newItem(name string, c Content, level propolis.Level, asked Protection) *item {
	return &item{noted: fresh, stores: r.Names(), found: true, Record: record.Record{
		Reference: c.Reference, Name: name, Time: time.Now().Round(0), Size: c.Size, Files: c.Files,
		Protection: record.Protection{Level: level, Replicas: *cmp.Or(asked.Replicas, new(0)), Survive: asked.Survive},
	}}
}

// add puts a new item on the list. It is dated after every rival, even if some
// clock is wrong.
func (r *Repo) add(ctx context.Context, it *item, rival func(*item) bool) error {
	return r.update(ctx, record.SweepNothing, func(l *ledger) error {
		for _, old := range l.here {
			if rival(old) && !it.Time.After(old.Time) {
				it.Time = old.Time.Add(time.Nanosecond)
			}
		}
		for l.book.Pruned(it.ID()) {
			it.Time = it.Time.Add(time.Nanosecond)
		}
		it.stores, it.Stores = l.names, len(r.members(ctx))
		l.here = append(l.here, it)
		return nil
	})
}

// warnOfVanishedStores catches what no label can: that every disk is unmounted.
func (r *Repo) warnOfVanishedStores() {
	if r.locations == nil || !gone(r.names) {
		return
	}
	contents, _ := r.catalogue.Read() // whoever lists it tells of its faults
	if slices.ContainsFunc(contents.Entries, func(e catalogue.Entry) bool { return e.In(r.names) }) {
		r.warn("%s is empty, but files were put there before: if its disk is not mounted, mount it and put this again", r.names[0])
	}
}

// Pin adds content that is already in the stores to the list, under a name that may
// be empty. It checks the content first, and refuses if that cannot be read whole.
func (r *Repo) Pin(ctx context.Context, ref propolis.Reference, name string) (Entry, error) {
	ctx, held, err := r.holdIfThere(ctx)
	defer held.Abandon(ctx)
	if err != nil {
		return Entry{}, err
	}
	report, err := r.Check(ctx, CheckOptions{Scope: Scope{FilesOnly: true}}, Target{Reference: ref})
	if err != nil {
		return Entry{}, err
	}
	h := report.Files[0]
	if err := h.Unreadable(); err != nil {
		return Entry{}, err
	}
	it := r.newItem(name, Content{ref, h.Size, h.Files}, h.Level, r.opts.Defaults)
	if err := it.Validate(); err != nil {
		return Entry{}, usageError{err}
	}
	if err := r.addHeld(ctx, held, it, it.namesake); err != nil {
		return Entry{}, err
	}
	return it.entry(), nil
}
