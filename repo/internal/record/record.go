// Package record keeps the list of what is stored in the stores themselves.
//
// Each put writes a [Record]. A change of its protection writes the record again
// with a higher revision, and forgetting it writes a mark. Records can therefore be
// read in any order and from any mix of stores, and several machines need no lock.
//
// A record is one line of text with a checksum. Lines are kept in sheets, and
// each sheet is stored as several identical notes, so that no one file matters.
// docs/records.md specifies the format.
package record

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/propolis-store/propolis"
)

// MaxNameSize is the length of the longest name, in bytes.
const MaxNameSize = 4096

// An ID identifies one put. That of an encrypted entry follows from its key, so
// nobody can guess it.
type ID [16]byte

// A Record says that something was put.
type Record struct {
	Reference propolis.Reference
	Name      string
	Time      time.Time
	// Order ranks records of the same time. The first release kept whole seconds.
	Order int
	Size  int64
	Files int

	Protection
	// Revision counts the changes to Protection.
	Revision int
}

// A Protection is the redundancy that a file is promised.
type Protection struct {
	Level    propolis.Level
	Replicas int
	// Survive is nil if the user left it to the default.
	Survive *int
	// Stores is the number of stores that the file is spread over.
	Stores int
}

// ID returns the identifier that all states of the record share.
func (r Record) ID() ID {
	b := append([]byte("propolis record"), byte(len(r.Reference.Bytes())))
	b = append(b, r.Reference.Bytes()...)
	b = binary.BigEndian.AppendUint64(b, uint64(r.Time.Unix()))
	b = binary.BigEndian.AppendUint32(b, uint32(r.Time.Nanosecond()))
	sum := sha256.Sum256(append(b, r.Name...))
	return ID(sum[:])
}

// merge combines two states of one record. The order does not matter.
func (r Record) merge(other Record) Record {
	switch {
	case other.Revision > r.Revision:
		r.Protection, r.Revision = other.Protection, other.Revision
	case other.Revision == r.Revision:
		r.Protection = r.Join(other.Protection)
	}
	r.Order = max(r.Order, other.Order)
	return r
}

// Promise returns how many stores the file must be able to lose.
func (p Protection) Promise() int {
	if p.Survive != nil {
		return *p.Survive
	}
	return max(0, min(1, p.Stores-1))
}

// Join returns the greater of two protections, in every respect.
func (p Protection) Join(other Protection) Protection {
	joined := Protection{Level: max(p.Level, other.Level), Replicas: max(p.Replicas, other.Replicas), Stores: max(p.Stores, other.Stores)}
	promise := max(p.Promise(), other.Promise())
	if promise != joined.Promise() || (p.Survive != nil && *p.Survive == promise) || (other.Survive != nil && *other.Survive == promise) {
		joined.Survive = &promise
	}
	return joined
}

// Equal reports whether two protections are the same.
func (p Protection) Equal(other Protection) bool {
	return p.Level == other.Level && p.Replicas == other.Replicas && p.Stores == other.Stores &&
		(p.Survive == nil) == (other.Survive == nil) && p.Promise() == other.Promise()
}

// maxCopies matches the number of files over which a store scatters a group.
const maxCopies = 16

// Copies returns how many files of each store hold the record. A file cannot
// survive the loss of more files than its root has replicas, so one copy more
// than that outlasts the file.
func (p Protection) Copies() int { return min(maxCopies, 1+max(p.Replicas, 1<<p.Level)) }
