package audit

import (
	"context"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/walk/write"
)

// Copy returns the Action that stores what is at hand of each group in out,
// just as writing the file there would.
func Copy(out *write.Output) Action {
	return func(ctx context.Context, _ *Stores, g *Group) (written int, err error) {
		for i := range g.Items {
			if g.Items[i].shard != nil {
				written += 1 + len(g.Items[i].Replicas)
			}
		}
		if written == 0 {
			return 0, nil
		}
		if g.Refs == nil {
			var sites []replica.Site
			for _, r := range g.Items[0].Replicas {
				sites = append(sites, r.Site)
			}
			return written, out.PutRoot(ctx, g.Items[0].chunk(), sites)
		}
		chunks := make([]chunk.Chunk, len(g.index))
		for i := range chunks {
			chunks[i] = g.item(i).chunk()
		}
		return written, out.PutGroup(ctx, g.Refs, chunks)
	}
}
