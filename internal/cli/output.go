package cli

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/propolis-store/propolis"
)

// An output is where a command speaks: results on stdout, and the rest on stderr.
type output struct {
	stdout, stderr *os.File
	json, quiet    bool
}

// result prints a command's result: as the JSON of value, or by calling text.
func (o *output) result(value any, text func(*printer)) error {
	return o.write(o.stdout, value, text)
}

// diagnose is result for stderr, whose failure there is nowhere to report.
func (o *output) diagnose(value any, text func(*printer)) { _ = o.write(o.stderr, value, text) }

func (o *output) write(w io.Writer, value any, text func(*printer)) error {
	if o.json {
		encoder := json.NewEncoder(w)
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	}
	p := &printer{bufio.NewWriter(w)}
	text(p)
	return p.Flush()
}

// warn tells of something that the user should know, even with --quiet.
func (o *output) warn(format string, args ...any) {
	warning := struct {
		Warning string `json:"warning"`
	}{withoutKeys(fmt.Sprintf(format, args...))}
	o.diagnose(warning, func(p *printer) { p.line("warning: %s", warning.Warning) })
}

// summary tells a person what was done. JSON results hold the same.
func (o *output) summary(format string, args ...any) {
	if !o.json && !o.quiet {
		o.diagnose(nil, func(p *printer) { p.line(format, args...) })
	}
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// A printer writes text for people. Its first write error comes back from Flush.
type printer struct{ *bufio.Writer }

// line prints one line, in which nothing can act on the terminal.
func (p *printer) line(format string, args ...any) {
	fmt.Fprintln(p, printable(fmt.Sprintf(format, args...)))
}

// printable escapes control characters, those that reorder text, and invalid bytes.
func printable(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if (r == utf8.RuneError && size == 1) || unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			b.WriteString(strings.Trim(strconv.QuoteToASCII(s[:size]), `"`))
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

var encryptedReference = regexp.MustCompile(`([[:xdigit:]]{64})[[:xdigit:]]{32,}`)

// withoutKeys cuts the key off each encrypted reference in a message.
func withoutKeys(message string) string { return encryptedReference.ReplaceAllString(message, "$1…") }

// count returns a number with its noun, as in "1 file" and "2 files".
func count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// formatSize returns a size as in "512 B" and "1.5 GiB".
func formatSize(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%d B", bytes)
	}
	size, unit := float64(bytes)/1024, 0
	for ; size >= 1023.95; unit++ {
		size /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", size, "KMGTPE"[unit])
}

// rangeLines returns byte ranges, a few to a line.
func rangeLines(ranges []propolis.Range) (lines []string) {
	for few := range slices.Chunk(ranges, 4) {
		texts := make([]string, len(few))
		for i, r := range few {
			texts[i] = r.String()
		}
		lines = append(lines, "bytes "+strings.Join(texts, ", "))
	}
	return lines
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes s for pasting into a shell.
func shellWord(s string) string {
	if plainWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
