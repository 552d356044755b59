package s3

import "github.com/propolis-store/propolis/internal/packs/packstore"

var _ packstore.Tagger = (*bucket)(nil)

// Tag returns the ETag of a file as it was last listed, or "" if it was not.
func (b *bucket) Tag(name string) string {
	o, _ := b.object(name)
	return o.etag
}
