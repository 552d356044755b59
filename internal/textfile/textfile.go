// Package textfile reads small text files however an editor or a shell saved them.
package textfile

import (
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns the text of a file that starts with an ASCII character. It
// accepts UTF-8 and UTF-16, drops a byte-order mark, and ends each line with "\n".
func Decode(data []byte) (string, error) {
	unmarked := transform.Transformer(transform.Nop)
	switch { // a zero byte in the first character gives UTF-16 away
	case len(data) >= 2 && data[0] == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case len(data) >= 2 && data[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked), data)
	if err != nil || !utf8.Valid(text) {
		return "", errors.New("it is neither UTF-8 nor UTF-16: save it as UTF-8")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), nil
}
