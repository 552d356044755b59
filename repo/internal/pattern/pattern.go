// Package pattern matches slash-separated paths by the rules of gitignore. The path of
// a folder ends with a slash.
package pattern

import (
	"fmt"
	"strings"

	"github.com/git-pkgs/gitignore"
)

// Compile returns whether the lines of a gitignore file would ignore a path. Unlike
// git, it refuses a line that can match nothing, which is surely a mistake.
func Compile(lines []string) (matches func(path string) bool, err error) {
	if len(lines) == 0 {
		return func(string) bool { return false }, nil
	}
	m := gitignore.New("")
	for _, line := range lines {
		switch {
		case strings.ContainsAny(line, "\r\n"):
			return nil, fmt.Errorf(`the pattern %q has a line break: give one pattern at a time, with "?" for an odd character`, line)
		case strings.HasPrefix(line, "#"):
			return nil, fmt.Errorf(`the pattern %q would be a comment: write a backslash before the "#"`, line)
		case strings.HasPrefix(line, "./") || strings.HasPrefix(line, "../"):
			return nil, fmt.Errorf(`the pattern %q matches nothing: start it with "/" for the top of the stored folder`, line)
		}
		m.AddPatterns([]byte(line), "")
		if problems := m.Errors(); len(problems) > 0 {
			return nil, fmt.Errorf("the pattern %q cannot be used: %s", line, problems[0].Message)
		}
	}
	return m.Match, nil
}

// Search is [Compile] for one pattern, which matches at any depth unless it starts
// with a slash. No character at its start negates it or makes it a comment.
func Search(text string) (matches func(path string) bool, err error) {
	if rest, ok := strings.CutPrefix(text, "./"); ok {
		text = "/" + rest
	} else if !strings.HasPrefix(text, "/") {
		text = "**/" + text
	}
	return Compile([]string{text})
}

// HasWildcard reports whether text is more than a plain path.
func HasWildcard(text string) bool { return strings.ContainsAny(text, "*?[") }
