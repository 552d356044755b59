package gateway

import (
	"fmt"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/swarm/feed"
	"github.com/propolis-store/propolis/manifest"
)

// openSite opens the directory at ref or, if that points to a feed, the directory of
// the feed's latest update. It then names the update in the response's headers.
func (c *call) openSite(p *params, ref propolis.Reference, opts []propolis.Option) (*manifest.Manifest, error) {
	m, err := manifest.Open(c.ctx, c.store, ref, opts...)
	if err != nil || !m.IsFeed() {
		return m, err
	}
	c.Header().Set("Cache-Control", "no-cache") // the same URL will give other content
	latest, err := feed.Follow(c.ctx, c.store, m, p.chunkTimeout())
	if err != nil {
		return nil, err
	}
	version := "v2"
	if latest.Root.Data == nil {
		version = "v1"
	}
	c.Header().Set("Swarm-Feed-Index", fmt.Sprintf("%016x", latest.Index))
	c.Header().Set("Swarm-Feed-Resolved-Version", version)
	c.Header().Set("Propolis-Feed-Reference", latest.Reference.String())
	if m, err = manifest.Open(c.ctx, feed.WithRoot(c.store, latest.Root), latest.Reference, opts...); err == nil && m.IsFeed() {
		return nil, feed.ErrNested
	}
	return m, err
}
