package source

import (
	"fmt"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
)

func (r *Result) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// result sums up the outcomes, and says how they differ from what was there.
func (s *Source) result(ref propolis.Reference, outcomes []outcome) Result {
	r := Result{Reference: ref, Name: s.Name()}
	if s.folder != nil {
		for _, skipped := range s.folder.skipped {
			r.skip(skipped)
		}
		r.warnOfPatterns(s)
	}
	outcomes = slices.DeleteFunc(outcomes, func(o outcome) bool {
		if o.skip != nil {
			r.skip(*o.skip)
		}
		return o.skip != nil
	})
	for _, o := range outcomes {
		if r.Size += o.size; o.reused {
			r.Reused++
		}
		if o.changed {
			r.Changed = append(r.Changed, o.path)
			r.warn("%s changed while it was read, %d times in a row; what is stored may be a mix of its versions", o.path, maxReads)
		} else if o.reread {
			r.warn("%s changed while it was read, so it was read again; what is stored is its later version", o.path)
		}
	}
	if s.Files() > 0 {
		r.Files = len(outcomes)
	}
	for _, document := range []string{s.opts.Site.IndexDocument, s.opts.Site.ErrorDocument} {
		if document != "" && !slices.ContainsFunc(outcomes, func(o outcome) bool { return o.path == document }) {
			r.warn("%s has no file %s", s.name, document)
		}
	}
	switch fromReader := s.path == ""; {
	case fromReader || s.stream != nil:
		if r.Size == 0 {
			r.warn("%s was empty, so this is the reference of an empty file: check the program that was to write to it", s.name)
		}
	case s.archived():
		r.warnOfHardLinks(outcomes)
	case runtime.GOOS != "windows":
		r.warnOfModes(outcomes)
	}
	return r
}

func (r *Result) skip(s skip) {
	r.Skipped = append(r.Skipped, s.Skipped)
	switch s.Kind {
	case kindLink, kindEmptyFolder:
		r.warn("skipped the %s %s, which only the archive option keeps", s.Kind, s.Path)
	case kindSpecial:
		r.warn("skipped the special file %s, which the format cannot hold", s.Path)
	case kindStore:
		r.warn("skipped %s, which is the store", s.Path)
	case kindSecret:
		r.warn("skipped %s, which holds the keys of encrypted files and is stored only with encryption", s.Path)
	case kindVanished:
		r.warn("skipped %s, which vanished before it was read", s.Path)
	case kindUnreadable:
		r.warn("skipped %s, which cannot be read: %v", s.Path, s.cause)
	}
}

// warnOfPatterns catches a pattern that was written as the shell would write a path.
// What it was meant to leave out has been stored.
func (r *Result) warnOfPatterns(s *Source) {
	for _, line := range s.opts.Exclude {
		for _, top := range []string{s.path, s.folder.path} {
			top = path.Clean(filepath.ToSlash(top))
			rest, ok := strings.CutPrefix(line, top+"/")
			if !ok || rest == "" {
				continue
			}
			if _, err := s.folder.root.Lstat(strings.TrimPrefix(top, "/")); err != nil {
				r.warn("the pattern %q left nothing out, since patterns start at the top of %s: write %q", line, s.name, "/"+rest)
			}
			break
		}
	}
}

func (r *Result) warnOfModes(outcomes []outcome) {
	var executable, private int
	for _, o := range outcomes {
		if o.info.Mode()&0o111 != 0 {
			executable++
		}
		if o.info.Mode()&0o004 == 0 {
			private++
		}
	}
	if executable > 0 {
		r.warn("only the archive option keeps modes, so %s will come back unable to run", count(executable, "executable"))
	}
	if private > 0 {
		r.warn("only the archive option keeps modes, so %s may come back readable by others", count(private, "private file"))
	}
}

func (r *Result) warnOfHardLinks(outcomes []outcome) {
	seen, links := make(map[[2]uint64]bool), 0
	for _, o := range outcomes {
		if node := inodeOf(o.info); node.links > 1 {
			id := [2]uint64{node.device, node.number}
			if seen[id] {
				links++
			}
			seen[id] = true
		}
	}
	if links > 0 {
		r.warn("hard links are not kept, so %s will come back with a copy of the content", count(links, "hard link"))
	}
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
