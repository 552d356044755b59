package cli

import (
	"bytes"
	"io"
	"unicode"
	"unicode/utf8"
)

// A textOnly keeps from a terminal what could act on it.
type textOnly struct {
	w       io.Writer
	started bool
}

func (t *textOnly) Write(p []byte) (int, error) {
	// Writes may split a character, so only the first says whether it is UTF-8.
	inner := p[:max(0, len(p)-utf8.UTFMax)]
	invalid := !t.started && len(bytes.ToValidUTF8(inner, nil)) < len(inner)-utf8.UTFMax
	t.started = true
	if invalid || bytes.ContainsFunc(p, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' && r != '\r' }) {
		return 0, withHint(usagef("the file is not plain text, and stdout is a terminal"), `save it with -o PATH, or insist with -o -`)
	}
	return t.w.Write(p)
}
