package source

import (
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/git-pkgs/gitignore"

	"github.com/propolis-store/propolis/internal/ospath"
)

// The kinds of what is skipped.
const (
	kindLink        = "link"
	kindEmptyFolder = "empty folder"
	kindSpecial     = "special file"
	kindStore       = "store"
	kindSecret      = "secret"
	kindUnreadable  = "unreadable"
	kindVanished    = "vanished"
)

// An omission is a file or folder that must not be stored.
type omission struct {
	info fs.FileInfo
	kind string
}

type omissions []omission

// findOmissions returns the stores, the secrets and all that is in a secret folder.
// What cannot be reached by its own path is not known by any other.
func findOmissions(opts Options) (found omissions) {
	for _, path := range opts.Stores {
		if info, err := os.Stat(path); err == nil {
			found = append(found, omission{info, kindStore})
		}
	}
	for paths := slices.Clone(opts.Secrets); len(paths) > 0; paths = paths[1:] {
		info, err := os.Stat(paths[0])
		if err != nil || found.kind(info) != "" {
			continue
		}
		found = append(found, omission{info, kindSecret})
		if info.IsDir() {
			entries, _ := os.ReadDir(paths[0])
			for _, entry := range entries {
				paths = append(paths, ospath.Join(paths[0], entry.Name()))
			}
		}
	}
	return found
}

// kind returns why the file is left out, or "" if it is not.
func (o omissions) kind(info fs.FileInfo) string {
	for _, omitted := range o {
		if os.SameFile(info, omitted.info) {
			return omitted.kind
		}
	}
	return ""
}

// compile returns the matcher of the patterns. Unlike git, it refuses a pattern that
// can match nothing, since what that was to keep out would be stored.
func compile(patterns []string) (*gitignore.Matcher, error) {
	m := gitignore.New("")
	for _, pattern := range patterns {
		switch {
		case strings.ContainsAny(pattern, "\r\n"):
			return nil, usagef(`the exclude pattern %q has a line break: give one pattern at a time, with "?" for an odd character`, pattern)
		case strings.HasPrefix(pattern, "#"):
			return nil, usagef(`the exclude pattern %q would be a comment: write a backslash before the "#"`, pattern)
		case strings.HasPrefix(pattern, "./") || strings.HasPrefix(pattern, "../"):
			return nil, usagef(`the exclude pattern %q matches nothing: start it with "/" for the top of the folder that is stored`, pattern)
		}
		m.AddPatterns([]byte(pattern), "")
		if problems := m.Errors(); len(problems) > 0 {
			return nil, usagef("the exclude pattern %q cannot be used: %s", pattern, problems[0].Message)
		}
	}
	return m, nil
}
