package audit

import (
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/store"
)

// verify rejects the bad answers, and notes the outcomes of those that are usable.
func (q *query) verify(answers []store.Answer, outcomes []outcome) {
	q.verifyContent(answers)
	var (
		replicas []*store.Answer
		copies   []replica.Copy
		stored   [][]byte
	)
	for i := range answers {
		a := &answers[i]
		if a.Err != nil {
			continue
		}
		outcomes[a.Index].usable, outcomes[a.Index].location = true, a.Location
		if t := q.targets[a.Index]; t.site != nil {
			replicas, stored = append(replicas, a), append(stored, a.Data)
			copies = append(copies, replica.Copy{Of: chunk.Chunk{Address: t.item.Address}, Site: *t.site})
		}
	}
	for i, intact := range replica.Intact(copies, stored) {
		if !intact {
			replicas[i].Err = store.ErrCorrupt
		}
	}
}

// verifyContent rejects the answers that do not yield their item, and gives each
// item its first good copy. Only that copy has to be hashed, because a further one
// can be compared with it.
func (q *query) verifyContent(answers []store.Answer) {
	unknown, places := make([]store.Answer, 0, len(answers)), make([]int, 0, len(answers))
	for i, a := range answers {
		if a.Err == nil && !q.repeatsItem(a) {
			unknown, places = append(unknown, a), append(places, i)
		}
	}
	if len(unknown) == 0 {
		return
	}
	shards := fetch.Verify(unknown, func(i int) (chunk.Address, bool) {
		return q.targets[i].item.Address, q.targets[i].site != nil
	})
	for i, shard := range shards {
		answers[places[i]].Err = unknown[i].Err
		item, guard := q.targets[unknown[i].Index].item, q.guard(unknown[i].Index)
		guard.Lock()
		if item.shard == nil {
			item.shard, shard = shard, nil
		}
		guard.Unlock()
		shard.Free()
	}
}

// repeatsItem reports whether an answer holds the bytes that its item is already
// known to have.
func (q *query) repeatsItem(a store.Answer) bool {
	t, guard := q.targets[a.Index], q.guard(a.Index)
	guard.Lock()
	verified := t.item.shard
	guard.Unlock()
	if verified == nil {
		return false
	}
	if t.site != nil {
		return verified.Equals(replica.Unwrap(a.Data))
	}
	return verified.Equals(a.Data)
}
