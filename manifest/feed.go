package manifest

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/propolis-store/propolis/chunk"
)

// The keys that describe a feed, beside keyFeedOwner.
const (
	keyFeedTopic = "swarm-feed-topic"
	keyFeedType  = "swarm-feed-type"
)

// A Feed is a numbered series of updates that one owner signs under one topic.
// Each update names some content, so that a site can change and keep its reference.
type Feed struct {
	Owner chunk.Owner
	Topic []byte
}

// Feed returns the feed that the manifest points to, if [Manifest.IsFeed]. Only a
// sequence feed is read: for any other type the error matches [errors.ErrUnsupported].
func (m *Manifest) Feed() (Feed, error) {
	metadata := m.siteMetadata()
	owner, ownerErr := hex.DecodeString(metadata[keyFeedOwner])
	topic, topicErr := hex.DecodeString(metadata[keyFeedTopic])
	if ownerErr != nil || topicErr != nil || len(owner) != len(chunk.Owner{}) || len(topic) == 0 {
		return Feed{}, malformed("names no valid owner and topic of a feed")
	}
	if kind := metadata[keyFeedType]; kind != "" && !strings.EqualFold(kind, "sequence") {
		return Feed{}, fmt.Errorf("%w: the feed's type is %.20q, and only sequence feeds can be followed", errors.ErrUnsupported, kind)
	}
	return Feed{chunk.Owner(owner), topic}, nil
}
