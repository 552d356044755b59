package pattern_test

import (
	"strings"
	"testing"

	"github.com/propolis-store/propolis/repo/internal/pattern"
)

func TestASearchMatchesAtAnyDepthUnlessItStartsAtTheTop(t *testing.T) {
	paths := []string{"!x", "#x", "a.pdf", "old/tax/2024/b.pdf", "tax/", "tax/2024/c.txt"}
	for text, want := range map[string]string{
		"*.pdf":    "a.pdf old/tax/2024/b.pdf",
		"/*.pdf":   "a.pdf",
		"./tax":    "tax/ tax/2024/c.txt",
		"tax/2024": "old/tax/2024/b.pdf tax/2024/c.txt",
		"!x":       "!x",
		"#x":       "#x",
	} {
		matches, err := pattern.Search(text)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, path := range paths {
			if matches(path) {
				got = append(got, path)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s matches %q", text, got)
		}
	}
}

// What a pattern excludes, the same pattern after "!" takes back.
func FuzzNegation(f *testing.F) {
	for _, seed := range []string{"*.o", "[a-", `a\`, "**/**/a", "[[:alpha:]]", "\xff"} {
		f.Add(seed, "a.o")
	}
	f.Fuzz(func(t *testing.T, line, name string) {
		if line == "" || !strings.ContainsAny(line[:1], "*[?abc") || name == "" || strings.Contains(name, "/") {
			t.Skip()
		}
		if matches, err := pattern.Compile([]string{line, "!" + line}); err == nil && matches(name) {
			t.Errorf("%q is still left out", name)
		}
	})
}
