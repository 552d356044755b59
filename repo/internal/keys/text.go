package keys

import (
	"encoding/base32"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/propolis-store/propolis/internal/textfile"
)

// MaxFileSize bounds a file of keys, protected or not.
const MaxFileSize = 1 << 20

const (
	prefix    = "PROPOLIS-KEY-"
	version   = "1"
	groupSize = 8
	digits    = (secretSize + len(ID{})) * 8 / 5 // in base 32
)

// lookalikes turns the digits that base 32 lacks into the letters that they resemble.
var lookalikes = strings.NewReplacer("0", "O", "1", "I", "8", "B")

// Export returns keys as text, one on each line, for [Parse] to read.
func Export(keys ...Key) []byte {
	var text []byte
	for _, k := range keys {
		text = append(text, prefix+version...)
		// The ID is a hash of the secret, so it serves as the checksum.
		encoded := base32.StdEncoding.AppendEncode(nil, slices.Concat(k.secret[:], k.id[:]))
		for group := range slices.Chunk(encoded, groupSize) {
			text = append(append(text, '-'), group...)
		}
		text = append(text, '\n')
	}
	return text
}

// ReadAll reads a file of keys, protected or not, of up to [MaxFileSize] bytes.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxFileSize+1))
	if err == nil && len(data) > MaxFileSize {
		return nil, fmt.Errorf("it is too large: a file of keys has at most %d bytes", MaxFileSize)
	}
	return data, err
}

// Parse reads the text of [Export], and returns at least one key, each once.
// It ignores blank lines, comments that start with '#', case and spacing.
// Its errors never quote the text.
func Parse(data []byte) ([]Key, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var keys []Key
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.Map(canonical, line); line == "" {
			continue
		}
		k, err := parseLine(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if !slices.Contains(keys, k) {
			keys = append(keys, k)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("it holds no key: a key starts with " + prefix)
	}
	return keys, nil
}

// canonical undoes what typing, printing and pasting do to a character.
func canonical(r rune) rune {
	switch {
	case unicode.IsSpace(r), unicode.In(r, unicode.Cf, unicode.Quotation_Mark), r == '\x1a':
		return -1
	case unicode.Is(unicode.Dash, r):
		return '-'
	}
	return unicode.ToUpper(r)
}

func parseLine(line string) (Key, error) {
	rest, ok := strings.CutPrefix(line, prefix)
	if !ok {
		return Key{}, errors.New("this is not a key: a key is one line that starts with " + prefix)
	}
	rest, ok = strings.CutPrefix(rest, version+"-")
	if !ok {
		return Key{}, errors.New("the key does not start with " + prefix + version + "-: it is mistyped, or needs a newer Propolis")
	}
	rest = lookalikes.Replace(strings.ReplaceAll(rest, "-", ""))
	if n := len([]rune(rest)); n != digits {
		return Key{}, fmt.Errorf("the key has %d characters after %s, not counting hyphens, and needs %d: compare it with the original", n, prefix+version, digits)
	}
	if raw, err := base32.StdEncoding.DecodeString(rest); err == nil && len(raw) == secretSize+len(ID{}) {
		if k := fromSecret([secretSize]byte(raw)); k.id == ID(raw[secretSize:]) {
			return k, nil
		}
	}
	return Key{}, errors.New("the key fails its checksum, so a character is wrong: compare it with the original")
}
