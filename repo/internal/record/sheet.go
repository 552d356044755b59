package record

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/propolis-store/propolis/store"
)

const (
	notePrefix = "rec-"
	// maxSheetSize bounds the facts of one sheet, and leaves room for its other lines.
	maxSheetSize = store.MaxNoteSize / 2
	maxReplaced  = 100_000
)

// A sheet is a set of lines that is stored as several identical notes.
type sheet struct {
	// id is a hash of the lines, so it proves that none is missing. That of a mark
	// in empty notes is the mark itself.
	id     string
	copies int
}

var noteName = regexp.MustCompile(`^` + notePrefix + `([0-9a-f]{24}|` + markPrefix + `[0-9a-f]{32})-([1-9][0-9]?)of([1-9][0-9]?)$`)

// sheetOf returns the sheet that a note is a copy of.
func sheetOf(name string) (sheet, bool) {
	parts := noteName.FindStringSubmatch(name)
	if parts == nil {
		return sheet{}, false
	}
	number, _ := strconv.Atoi(parts[2]) // the pattern admits only numbers
	copies, _ := strconv.Atoi(parts[3])
	return sheet{parts[1], copies}, number <= copies && copies <= maxCopies
}

func (s sheet) String() string { return notePrefix + s.id }

// A text is the sound lines of a sheet, sorted and each once.
type text []Line

func newText(lines []Line) text { return slices.Compact(slices.Sorted(slices.Values(lines))) }

// parseText skips every line that is damaged.
func parseText(data []byte) text {
	var lines []Line
	for line := range strings.SplitSeq(string(data), "\n") {
		if Line(line).sound() {
			lines = append(lines, Line(line))
		}
	}
	return newText(lines)
}

func (t text) bytes() (data []byte) {
	for _, line := range t {
		data = append(append(data, line...), '\n')
	}
	return data
}

func (t text) id() string {
	sum := sha256.Sum256(t.bytes())
	return hex.EncodeToString(sum[:12])
}

var (
	sheetHeading    = fmt.Sprintf("%d %s ", version, kindSheet)
	replacesHeading = fmt.Sprintf("%d %s ", version, kindReplaces)
)

// split returns the facts, and the IDs of the sheets that this one replaces.
func (t text) split() (facts []Line, replaced []string) {
	for _, line := range t {
		if id, ok := strings.CutPrefix(line.body(), replacesHeading); ok {
			replaced = append(replaced, id)
		} else if !strings.HasPrefix(line.body(), sheetHeading) {
			facts = append(facts, line)
		}
	}
	return facts, replaced
}

// newSheet returns the notes of a sheet. A random line makes their names new.
func newSheet(facts []Line, replaced []string, copies int) []store.Note {
	lines := append(slices.Clone(facts), newLine(sheetHeading+rand.Text()))
	for _, id := range replaced[:min(len(replaced), maxReplaced)] {
		lines = append(lines, newLine(replacesHeading+id))
	}
	t := newText(lines)
	notes := sheet{t.id(), copies}.notes(t.bytes())
	// Damage often hits the start or the end of many files alike, so one copy
	// keeps a block away from both.
	margin := bytes.Repeat([]byte{'\n'}, 4096)
	notes[copies-1].Data = slices.Concat(margin, notes[0].Data, margin)
	return notes
}

func (s sheet) notes(data []byte) []store.Note {
	notes := make([]store.Note, s.copies)
	for i := range notes {
		notes[i] = store.Note{Name: fmt.Sprintf("%s-%dof%d", s, i+1, s.copies), Data: data}
	}
	return notes
}
