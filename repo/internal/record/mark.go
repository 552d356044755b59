package record

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"regexp"

	"github.com/propolis-store/propolis/store"
)

// A mark says that a record was forgotten, brought back or pruned. It holds only
// a token, which is a hash of the record's ID and a number. Nobody can forge the
// mark of a sealed record, or tell whose it is. A mark also fits in the name of an
// empty note, which a full disk still takes.
//
// The number 0 means pruned. From 1 up, odd numbers mean forgotten and even ones
// brought back, and the greatest stands.
const pruned = 0

var markToken = regexp.MustCompile(`^[0-9a-f]{32}$`)

func token(id ID, number int) string {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(id[:], uint32(number)))
	return hex.EncodeToString(sum[:16])
}

func markLine(token string, copies int) Line {
	return newLine(fmt.Sprintf("%d %s %d %s %s", version, kindMark, copies, scopeAll, token))
}

// Forget returns the line that raises the record's [Book.Forgets] to count.
func (r Record) Forget(count int) Line { return markLine(token(r.ID(), count), r.Copies()) }

// Tombstone returns the line which says for good that the record's chunks may be gone.
func (r Record) Tombstone() Line { return markLine(token(r.ID(), pruned), r.Copies()) }

// Forgets counts the times that a record was forgotten or brought back. An odd
// count means that it is forgotten.
func (b *Book) Forgets(id ID) (count int) {
	// It looks past a gap, in case only a store that is away has some of the marks.
	const gap = 2
	for n := 1; len(b.marks) > 0 && n <= count+1+gap; n++ {
		if b.marks[token(id, n)] {
			count = n
		}
	}
	return count
}

// Pruned reports whether a record has a tombstone.
func (b *Book) Pruned(id ID) bool { return len(b.marks) > 0 && b.marks[token(id, pruned)] }

const markPrefix = "mark-"

// emptyNotes returns a mark as notes without data.
func (f *fact) emptyNotes() []store.Note { return sheet{markPrefix + f.mark, f.copies}.notes(nil) }
