package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
)

const (
	keys          = "version, stores, level, encrypt, replicas, survive, strategy, batch, archive, exclude and cloud_roles"
	backslashHint = `; write a Windows path in single quotes, as 'D:\store'`
)

// explain puts a decoder's error in the user's terms.
func explain(err error, text string) error {
	if strict, ok := errors.AsType[*toml.StrictMissingError](err); ok && len(strict.Errors) > 0 {
		number, _ := strict.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %q; the keys are %s", number, strings.Join(strict.Errors[0].Key(), "."), keys)
	}
	decode, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return err
	}
	number, column := decode.Position()
	var line string
	if lines := strings.Split(text, "\n"); number >= 1 && number <= len(lines) {
		line = lines[number-1]
	}
	reason := strings.TrimPrefix(decode.Error(), "toml: ")
	// The decoder looks at bytes, and so misnames any character beyond ASCII.
	at, _ := utf8.DecodeRuneInString(line[min(max(column-1, 0), len(line)):])
	switch {
	case at >= utf8.RuneSelf && at != utf8.RuneError:
		reason = describeStray(at)
	case strings.HasPrefix(reason, "cannot decode"), strings.HasPrefix(reason, "cannot store"):
		reason = `the value is of the wrong kind; write for example stores = ["/mnt/a"], encrypt = true or survive = 1`
	case strings.Contains(line, `\`):
		reason += backslashHint
	}
	return fmt.Errorf("line %d: %s", number, reason)
}

// describeStray explains a character that TOML allows only in strings and comments.
func describeStray(r rune) string {
	switch {
	case r == '\u00a0' || r == '\u202f':
		return fmt.Sprintf("there is a no-break space (%U): replace it with an ordinary space", r)
	case unicode.IsSpace(r):
		return fmt.Sprintf("there is an unusual space (%U): replace it with an ordinary space", r)
	case !unicode.IsGraphic(r):
		return fmt.Sprintf("there is an invisible character (%U): type the line again", r)
	case unicode.Is(unicode.Quotation_Mark, r):
		return fmt.Sprintf(`there is a typographic quote, %c: replace it with a straight one, "`, r)
	}
	return fmt.Sprintf("%c (%U) is allowed only inside quotes", r, r)
}
