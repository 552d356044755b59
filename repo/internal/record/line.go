package record

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/store"
)

const (
	version     = 1
	maxLineSize = 64 << 10
	// padding hides the length of a sealed name.
	padding = 256
)

// The kinds of line. The first two describe their sheet, and the rest are facts.
const (
	kindSheet    = "sheet"
	kindReplaces = "replaces"
	kindPlain    = "plain"
	kindSealed   = "sealed"
	kindMark     = "mark"
)

// The scopes of a fact: whether every store of a set must have it.
const (
	scopeAll = "all"
	scopeOne = "one"
)

var (
	errLocked  = errors.New("it is sealed with a key that is not on this machine")
	errNewer   = errors.New("it was written by a newer Propolis")
	errInvalid = errors.New("it has the right checksum but makes no sense")
	errForged  = errors.New("it claims to be sealed with your key, and was not")
)

// A Line is a fact in its stored form, without the newline.
type Line string

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(body string) string {
	return fmt.Sprintf("%08x ", crc32.Checksum([]byte(body), castagnoli))
}

const checksumSize = len("01234567 ")

func newLine(body string) Line { return Line(checksum(body) + body) }

// sound reports whether the line has the checksum of its body.
func (l Line) sound() bool {
	return len(l) > checksumSize && len(l) <= maxLineSize && string(l[:checksumSize]) == checksum(l.body())
}

func (l Line) body() string { return string(l[checksumSize:]) }

func heading(kind string, p Protection) string {
	scope := scopeOne
	if p.Stores > 1 {
		scope = scopeAll
	}
	return fmt.Sprintf("%d %s %d %s ", version, kind, p.Copies(), scope)
}

// fields is a record as JSON.
type fields struct {
	Reference propolis.Reference `json:"reference"`
	Name      string             `json:"name"`
	// NameBytes is set if the name is not UTF-8, which JSON cannot hold.
	NameBytes []byte         `json:"name_bytes,omitempty"`
	Time      time.Time      `json:"time"`
	Order     int            `json:"order,omitempty"`
	Size      int64          `json:"size"`
	Files     int            `json:"files,omitempty"`
	Level     propolis.Level `json:"level"`
	Replicas  int            `json:"replicas,omitempty"`
	Survive   *int           `json:"survive,omitempty"`
	Stores    int            `json:"stores"`
	Revision  int            `json:"revision,omitempty"`
}

// Validate reports why the record could not be read back.
func (r Record) Validate() error {
	const maxCount = 1 << 30
	within := func(n, most int) bool { return n >= 0 && n <= most }
	switch {
	case len(r.Name) > MaxNameSize:
		return fmt.Errorf("a name has at most %d bytes, not %d", MaxNameSize, len(r.Name))
	case r.Reference.IsZero() || r.Size < 0 || r.Level > propolis.Paranoid,
		!within(r.Replicas, propolis.MaxReplicas) || !within(r.Stores, store.MaxMembers) || !within(r.Promise(), store.MaxMembers),
		!within(r.Files, maxCount) || !within(r.Order, maxCount) || !within(r.Revision, maxCount):
		return errors.New("a number in it is out of range")
	}
	return nil
}

// Encode returns the record's line. That of an encrypted entry is sealed with
// key, which is otherwise not used.
func (r Record) Encode(key keys.Key) (Line, error) {
	if err := r.Validate(); err != nil {
		return "", err
	}
	f := fields{r.Reference, r.Name, nil, r.Time.UTC(), r.Order, r.Size, r.Files, r.Level, r.Replicas, r.Survive, r.Stores, r.Revision}
	if !utf8.ValidString(r.Name) {
		f.NameBytes = []byte(r.Name)
	}
	data, err := json.Marshal(f)
	switch {
	case err != nil:
		return "", err
	case !r.Reference.Encrypted():
		return newLine(heading(kindPlain, r.Protection) + string(data)), nil
	case key == keys.Key{}:
		return "", errors.New("there is no key to seal the record of an encrypted entry")
	}
	data = append(data, bytes.Repeat([]byte{' '}, padding-len(data)%padding)...)
	head := heading(kindSealed, r.Protection) + key.ID().String() + " "
	return newLine(head + base64.StdEncoding.EncodeToString(key.Seal(data, []byte(head)))), nil
}

// A fact is a decoded line.
type fact struct {
	copies int
	shared bool // every store of a set must have it
	// err says why the rest is not known.
	err    error
	id     ID
	mark   string // its token, if it is a mark and not a record
	record Record
	key    keys.Key // that sealed it
}

// decode reads a sound line that is a fact.
func (l Line) decode(ring []keys.Key) *fact {
	words := strings.SplitN(l.body(), " ", 5)
	if v, err := strconv.Atoi(words[0]); err == nil && v > version {
		return &fact{err: errNewer}
	}
	if len(words) < 5 || words[0] != strconv.Itoa(version) || (words[3] != scopeAll && words[3] != scopeOne) {
		return &fact{err: errInvalid}
	}
	copies, err := strconv.Atoi(words[2])
	if err != nil || copies < 1 || copies > maxCopies {
		return &fact{err: errInvalid}
	}

	f := &fact{copies: copies, shared: words[3] == scopeAll}
	switch kind, payload := words[1], words[4]; kind {
	case kindMark:
		if f.mark = payload; !markToken.MatchString(payload) {
			f.err = errInvalid
		}
		return f
	case kindPlain:
		f.record, f.err = decodeFields([]byte(payload), false)
	case kindSealed:
		f.err = f.unseal(l, payload, ring)
	default:
		f.err = errInvalid
	}
	f.id = f.record.ID()
	return f
}

func (f *fact) unseal(l Line, payload string, ring []keys.Key) error {
	keyID, text, _ := strings.Cut(payload, " ")
	sealed, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(keyID) != 2*len(keys.ID{}) || len(sealed) < keys.Overhead {
		return errInvalid
	}
	i := slices.IndexFunc(ring, func(k keys.Key) bool { return k.ID().String() == keyID })
	if i < 0 {
		return errLocked
	}
	data, err := ring[i].Open(sealed, []byte(strings.TrimSuffix(l.body(), text)))
	if err != nil {
		return errForged
	}
	f.key = ring[i]
	f.record, err = decodeFields(data, true)
	return err
}

func decodeFields(data []byte, sealed bool) (Record, error) {
	var f fields
	if json.Unmarshal(data, &f) != nil || f.Reference.Encrypted() != sealed {
		return Record{}, errInvalid
	}
	if f.NameBytes != nil {
		f.Name = string(f.NameBytes)
	}
	r := Record{f.Reference, f.Name, f.Time, f.Order, f.Size, f.Files, Protection{f.Level, f.Replicas, f.Survive, f.Stores}, f.Revision}
	if r.Validate() != nil {
		return Record{}, errInvalid
	}
	return r, nil
}

// usable reports whether the fact may be copied: it is understood, or only locked.
func (f *fact) usable() bool { return f.err == nil || errors.Is(f.err, errLocked) }
