package catalogue

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
)

// An Entry is something that the user has put.
type Entry struct {
	Reference propolis.Reference `json:"reference"`
	Name      string             `json:"name"`
	Size      int64              `json:"size"`
	Time      time.Time          `json:"time"`
	Level     propolis.Level     `json:"level"`
	// Files is the number of files in a directory, and 0 for anything else.
	Files int `json:"files,omitempty"`
	// Replicas and Survive are what was asked for, if anything was.
	Replicas int  `json:"replicas,omitempty"`
	Survive  *int `json:"survive,omitempty"`
	// Stores names where it was put.
	Stores []string `json:"stores"`
	// Recorded says that those stores were given its record.
	Recorded bool `json:"-"`
	// Forgets counts the times that it was forgotten or brought back.
	Forgets int `json:"forgets,omitempty"`
}

// fingerprint stands for what tells the entry's record from all others.
func (e Entry) fingerprint() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %s", e.Reference.Address(), e.Time.UnixNano(), e.Name))
	return hex.EncodeToString(sum[:4])
}

// forgetsCheck is the checksum of Forgets, and empty if that is 0.
func (e Entry) forgetsCheck() string {
	if e.Forgets == 0 {
		return ""
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d", e.fingerprint(), e.Forgets))
	return hex.EncodeToString(sum[:4])
}

// In reports whether the entry was put in any of the stores. Stores without names
// count as one.
func (e Entry) In(stores []string) bool {
	return len(e.Stores)+len(stores) == 0 || slices.ContainsFunc(e.Stores, func(name string) bool { return slices.Contains(stores, name) })
}

// Within reports whether the entry was put in none but the stores.
func (e Entry) Within(stores []string) bool {
	return e.In(stores) && !slices.ContainsFunc(e.Stores, func(name string) bool { return !slices.Contains(stores, name) })
}

// promise returns how many of its stores the entry is to outlive.
func (e Entry) promise() int {
	if e.Survive != nil {
		return *e.Survive
	}
	return min(1, len(e.Stores)-1)
}

// joined returns e with the protection of both, as putting a file again takes no
// chunk away. One of a single chunk has the same reference at every level.
func (e Entry) joined(old Entry) Entry {
	if forgotten := old.Forgets%2 == 1; forgotten {
		return e
	}
	e.Level, e.Replicas = max(e.Level, old.Level), max(e.Replicas, old.Replicas)
	if old.promise() > e.promise() && old.Within(e.Stores) {
		e.Survive = new(old.promise())
	}
	return e
}
