package vault

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"filippo.io/age/armor"

	"github.com/propolis-store/propolis/store"
)

const (
	notePrefix    = "key-"
	maxGeneration = 99_999_999
)

// A form is a way to keep an age file in a note, and the ending of that note's name.
type form string

const (
	// bare is the file alone, which the age command opens.
	bare form = "age"
	// padded is the file twice, between blocks of newlines. It survives damage that
	// hits the start, the middle or the end of every file alike.
	padded form = "padded"
)

// due is the number of copies in each store. No record has more than their sum, so a
// key outlasts the records that it opens.
var due = map[form]int{bare: 12, padded: 4}

// A version is one age file.
type version struct {
	generation int
	id, hash   string
}

var noteName = regexp.MustCompile(`^` + notePrefix + `([1-9][0-9]{0,7})-([0-9a-f]{16})-([0-9a-f]{16})-[a-z0-9]+\.(age|padded)$`)

func parseName(name string) (_ version, _ form, ok bool) {
	parts := noteName.FindStringSubmatch(name)
	if parts == nil {
		return version{}, "", false
	}
	generation, _ := strconv.Atoi(parts[1]) // the pattern admits only numbers
	return version{generation, parts[2], parts[3]}, form(parts[4]), true
}

// note returns one more copy of the file, under a name that is new.
func (v version) note(f form, file []byte) store.Note {
	return store.Note{
		Name: fmt.Sprintf("%s%d-%s-%s-%s.%s", notePrefix, v.generation, v.id, v.hash, strings.ToLower(rand.Text()[:10]), f),
		Data: f.wrap(file),
	}
}

func (f form) wrap(file []byte) []byte {
	if f == bare {
		return file
	}
	margin := bytes.Repeat([]byte{'\n'}, 4096)
	return slices.Concat(margin, file, margin, file, margin)
}

// salvage returns the file if any part of a note has it intact, and otherwise nil.
func (v version) salvage(note []byte) []byte {
	const footer = armor.Footer + "\n"
	for part := range bytes.SplitAfterSeq(note, []byte(footer)) {
		if start := bytes.LastIndex(part, []byte(armor.Header)); start >= 0 && hash(part[start:]) == v.hash {
			return part[start:]
		}
	}
	return nil
}

func hash(file []byte) string {
	sum := sha256.Sum256(file)
	return fmt.Sprintf("%x", sum[:8])
}
