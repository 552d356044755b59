package repo

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/swarm/feed"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// ErrNoUpdate says that a reference is that of a Swarm feed, and that the stores have
// none of its updates. It matches [propolis.ErrNotFound].
var ErrNoUpdate = feed.ErrNoUpdate

const defaultTimeout = 30 * time.Second

// A Feed says which update of a Swarm feed was used.
type Feed struct {
	// Owner and Topic name the feed, in hexadecimal.
	Owner string `json:"owner"`
	Topic string `json:"topic"`
	// Index is the number of the latest update. The first is 0.
	Index uint64 `json:"index"`
	// Address is the reference of that update's content, without any key.
	Address chunk.Address `json:"address"`
	// Missing counts the earlier updates that a check, repair or copy did not find.
	// Bee needs them to find the latest, and parities cannot restore them.
	Missing uint64 `json:"missing,omitempty"`
}

func describeFeed(u feed.Update) *Feed {
	return &Feed{Owner: hex.EncodeToString(u.Feed.Owner[:]), Topic: hex.EncodeToString(u.Feed.Topic), Index: u.Index, Address: u.Reference.Address()}
}

// follow returns the reference that the latest update of a feed points to, and lets
// the reading use that update, because the update may hold the only copy of its root.
func (rd *reading) follow(ctx context.Context, m *manifest.Manifest, timeout time.Duration) (propolis.Reference, error) {
	if rd.feed != nil {
		return propolis.Reference{}, feed.ErrNested
	}
	latest, err := feed.Follow(ctx, rd.from, m, cmp.Or(timeout, defaultTimeout))
	if err != nil {
		return propolis.Reference{}, err
	}
	rd.from, rd.feed = feed.WithRoot(rd.from, latest.Root), describeFeed(latest)
	return latest.Reference, nil
}

// openLatest opens the directory at ref or, if that is a feed's, that of its latest update.
func (rd *reading) openLatest(ctx context.Context, ref propolis.Reference) (*manifest.Manifest, error) {
	m, err := rd.openDirectory(ctx, ref)
	if err != nil || !m.IsFeed() {
		return m, err
	}
	if ref, err = rd.follow(ctx, m, 0); err != nil {
		return nil, err
	}
	return rd.openLatest(ctx, ref)
}

// A feedJob is what a job needs for the updates of a feed, which are no part of any file.
type feedJob struct {
	// askedLevel is the level that the caller gave, if any.
	askedLevel *propolis.Level
	// timeout is for any one update. Zero means the default.
	timeout time.Duration
	// copyTo is where a copy goes, and mends says that a repair writes.
	copyTo store.Store
	mends  bool
	// followed says that the job is on the content of a feed.
	followed bool
}

// manifest does the job on a directory, or on a feed.
func (j job) manifest(ctx context.Context, m *manifest.Manifest, do verb) (Health, error) {
	switch {
	case !m.IsFeed():
		return j.directory(ctx, m, do)
	case j.followed:
		return Health{}, feed.ErrNested
	}
	latest, err := feed.Follow(ctx, j.store, m, cmp.Or(j.timeout, defaultTimeout))
	if errors.Is(err, ErrNoUpdate) {
		h := failed(err)
		h.Status = propolis.Lost
		return h, nil
	} else if err != nil {
		return Health{}, err
	}
	return j.feed(ctx, m, latest, do)
}

// feed covers the three things that a feed is: the latest content, the updates that
// lead to it and the manifest. It works in that order, so that an interrupted copy
// never points to something that is not there yet.
func (j job) feed(ctx context.Context, m *manifest.Manifest, latest feed.Update, do verb) (Health, error) {
	// The list has one level for a reference, but these were stored separately.
	j.level = j.askedLevel
	content := j
	content.store, content.ref, content.followed = feed.WithRoot(j.store, latest.Root), latest.Reference, true
	content.start.TotalBytes = -1
	size, inline := content.inlineSize(ctx, latest.Root)
	h := Health{Report: propolis.Report{Size: size}}
	if !inline || j.path != "" {
		var err error
		if h, err = content.run(ctx, do); err != nil {
			return Health{}, fmt.Errorf("update %d of the feed: %w", latest.Index, err)
		}
	}
	h.Feed = describeFeed(latest)
	if err := j.history(ctx, latest, &h); err != nil {
		return Health{}, err
	}

	if j.progress, j.path = nil, ""; j.level == nil {
		// Many clients give a feed's manifest no replicas, whatever the content has.
		level, _ := j.levelOf(ctx)
		j.level = &level
	}
	own, err := j.directory(ctx, m, do)
	if err != nil {
		return Health{}, err
	}
	h.include(own.Report)
	h.Status, h.Affected = max(h.Status, own.Status), append(h.Affected, own.Affected...)
	return h, nil
}

// inlineSize returns the size of the job's file, if root is the whole of it. Such
// content is published in the update alone, so no other chunks are expected for it.
func (j job) inlineSize(ctx context.Context, root chunk.Chunk) (size int64, inline bool) {
	if root.Data == nil || binary.LittleEndian.Uint64(root.Data) > chunk.PayloadSize {
		return 0, false
	}
	_, err := manifest.Open(ctx, j.store, j.ref, j.opts...)
	return int64(binary.LittleEndian.Uint64(root.Data)), isFile(err)
}

// history adds the feed's updates to h, and copies or mends them if the job does that.
// An update has no parities, so every store of a set should have a copy.
func (j job) history(ctx context.Context, latest feed.Update, h *Health) (err error) {
	members := place.Members(ctx, j.store)
	updates := feed.NewReader(ctx, latest.Feed, j.store, cmp.Or(j.timeout, defaultTimeout))
	h.Feed.Missing, err = updates.History(ctx, latest, func(found []chunk.Chunk) error {
		h.Chunks += int64(len(found))
		if j.copyTo != nil {
			h.Written += int64(len(found))
			return place.PutEverywhere(ctx, place.Members(ctx, j.copyTo), found)
		}
		for _, m := range members {
			if len(members) > 1 && m.Down == nil {
				if err := j.completeUpdates(ctx, m.Store, found, h); err != nil {
					return fmt.Errorf("store %s: %w", m.Name, err)
				}
			}
		}
		return nil
	})
	if h.Feed.Missing > 0 {
		h.Status = max(h.Status, propolis.Damaged)
	}
	return err
}

// completeUpdates notes the updates that one member of a set lacks, or mends them.
func (j job) completeUpdates(ctx context.Context, member store.Store, updates []chunk.Chunk, h *Health) error {
	for _, update := range updates {
		_, err := store.GetChunk(ctx, member, update.Address)
		switch {
		case err == nil:
			continue
		case !errors.Is(err, store.ErrNotFound) && !errors.Is(err, store.ErrCorrupt):
			h.Status = max(h.Status, propolis.Damaged) // the other parts will name the store
			return nil
		case j.mends:
			h.Written++
			if err := member.Put(ctx, []chunk.Chunk{update}); err != nil {
				return err
			}
		default:
			h.Missing++
			h.Status = max(h.Status, propolis.Damaged)
		}
	}
	return nil
}
