package cli

import (
	"bufio"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
)

func TestTheFilesOfAFolderShowTheirKeysOnlyToAPipe(t *testing.T) {
	key := strings.Repeat("cd", 32)
	ref, err := propolis.ParseReference(strings.Repeat("ab", 32) + key)
	if err != nil {
		t.Fatal(err)
	}
	files := []repo.File{{Entry: manifest.Entry{Header: manifest.Header{Path: "diary"}, Reference: ref}}}
	for _, terminal := range []bool{false, true} {
		var text strings.Builder
		p := &printer{bufio.NewWriter(&text)}
		printFiles(p, files, len(ref.String()), terminal)
		if err := p.Flush(); err != nil || !strings.Contains(text.String(), "diary") || strings.Contains(text.String(), key) == terminal {
			t.Errorf("terminal %v: %q, %v", terminal, &text, err)
		}
	}
}
