package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// A page is a Markdown file with a place for the results of each job. The place
// for the job "disk" starts with the line <!-- bench: disk --> and runs to the
// next line <!-- end -->. A place may instead be on another page in the same folder.
type page string

// machinePlace names the place for the description of the machine.
const machinePlace = "machine"

// holding returns the page that has a place, or p if none does.
func (p page) holding(place string) page {
	neighbours, _ := filepath.Glob(filepath.Join(filepath.Dir(string(p)), "*.md")) // a folder's odd name only hides them
	for _, path := range append([]string{string(p)}, neighbours...) {
		if _, _, err := page(path).split(place); err == nil {
			return page(path)
		}
	}
	return p
}

// split returns the text before and after a place, with its two lines.
func (p page) split(place string) (before, after string, err error) {
	text, err := os.ReadFile(string(p))
	if err != nil {
		return "", "", err
	}
	start, end := "<!-- bench: "+place+" -->\n", "<!-- end -->\n"
	before, rest, started := strings.Cut(string(text), start)
	inside, after, ended := strings.Cut(rest, end)
	if !started || !ended || strings.Contains(inside, "<!-- bench: ") {
		return "", "", fmt.Errorf("%s has no place for %s: add the lines %q and %q", p, place, strings.TrimSpace(start), strings.TrimSpace(end))
	}
	return before + start, end + after, nil
}

// fill replaces what is in a place. With no page it does nothing.
func (p page) fill(place, text string) error {
	if p == "" {
		return nil
	}
	p = p.holding(place)
	before, after, err := p.split(place)
	if err != nil {
		return err
	}
	return os.WriteFile(string(p), []byte(before+"\n"+text+"\n"+after), 0o644) //nolint:gosec // a page of the docs
}

// admit fails unless there is a place for each job, so that none runs in vain.
func (p page) admit(chosen []job) error {
	for _, j := range chosen {
		if _, _, err := p.holding(j.name).split(j.name); p != "" && err != nil {
			return err
		}
	}
	return nil
}

// forPage returns the tables of one job. The page has a heading for the job, so
// a lone table goes without its own.
func forPage(tables []table) string {
	if len(tables) == 1 {
		return tables[0].body()
	}
	var texts []string
	for _, t := range tables {
		texts = append(texts, t.String())
	}
	return strings.Join(texts, "\n")
}

// wrapped breaks a paragraph into lines of the width of the docs.
func wrapped(paragraph string) string {
	const width = 115
	var out strings.Builder
	column := 0
	for word := range strings.FieldsSeq(paragraph) {
		if column > 0 && column+1+len(word) > width {
			out.WriteByte('\n')
			column = 0
		} else if column > 0 {
			out.WriteByte(' ')
			column++
		}
		out.WriteString(word)
		column += len(word)
	}
	return out.String() + "\n"
}
