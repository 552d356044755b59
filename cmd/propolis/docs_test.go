//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const checkout = "../.."

// blocks returns the code blocks of a page in a language, joined.
func blocks(t *testing.T, page, language string) (code string) {
	data, err := os.ReadFile(filepath.Join(checkout, page))
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(data, -1) {
		code += string(block[1])
	}
	if code == "" {
		t.Fatalf("%s has no %s block", page, language)
	}
	return code
}

// newGopher returns a user whose go command keeps the caches and settings of this one.
func newGopher(t *testing.T) *user {
	if testing.Short() {
		t.Skip("builds the command")
	}
	u := newUser(t)
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOENV", "GOPATH"} {
		value, err := exec.CommandContext(t.Context(), "go", "env", name).Output()
		if err != nil {
			t.Fatal(err)
		}
		u.env = append(u.env, name+"="+strings.TrimSpace(string(value)))
	}
	u.env = append(u.env, "GOBIN="+u.path("bin"), "PATH="+u.path("bin")+":"+os.Getenv("PATH"), "XDG_CONFIG_HOME=/nonexistent")
	return u
}

func (u *user) shell(script string) string {
	u.t.Helper()
	o := u.try(u.t.Context(), nil, "sh", "-ec", script)
	if o.code != 0 {
		u.t.Fatalf("exit code %d\n%s%s", o.code, o.stdout, o.stderr)
	}
	return o.stdout
}

func TestTheCommandsOfTheReadme(t *testing.T) {
	t.Parallel()
	u := newGopher(t)
	u.dir = checkout
	script := blocks(t, "README.md", "sh")
	if out := u.shell(script); !regexp.MustCompile(`^[0-9a-f]{64}\nhealthy `).MatchString(out) {
		t.Errorf("they print %s", out)
	}
}

func TestTheProgramOfTheReadmeRunsOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	u := newGopher(t)
	program := blocks(t, "README.md", "go")
	root, err := filepath.Abs(checkout)
	if err != nil {
		t.Fatal(err)
	}
	u.env = append(u.env, "program="+program, "checkout="+root)
	if out := u.shell(`printf %s "$program" > main.go; go mod init example; go work init . "$checkout"; go run .`); out != "the only copy\n" {
		t.Errorf("it prints %q", out)
	}
}

func TestTheExamplesOfTheDocs(t *testing.T) {
	t.Parallel()
	script := blocks(t, "docs/repair.md", "sh")
	if shown := blocks(t, "docs/repair.md", "text"); !strings.HasPrefix(newUser(t).shell(script), shown+"exit code 3\n") {
		t.Error("check does not print what docs/repair.md shows")
	}

	u := newUser(t)
	script = blocks(t, "docs/stores.md", "sh")
	u.shell(script)
	config := blocks(t, "docs/stores.md", "toml")
	u.run([]byte(config), "hash", "--config", "/dev/stdin", "numbers.txt")
}

func TestTheTutorial(t *testing.T) {
	t.Parallel()
	printed := newUser(t).shell("exec 2>&1\n" + blocks(t, "docs/tutorial.md", "sh"))
	rest := printed
	for line := range strings.Lines(blocks(t, "docs/tutorial.md", "text")) {
		var found bool
		if _, rest, found = strings.Cut(rest, line); !found {
			t.Fatalf("the tutorial shows %q, and its commands print:\n%s", line, printed)
		}
	}
}

// anchors returns the names by which GitHub lets a link reach a page's headings.
func anchors(page []byte) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllSubmatch(page, -1) {
		name := punctuation.ReplaceAllString(strings.ToLower(string(heading[1])), "")
		names = append(names, strings.ReplaceAll(name, " ", "-"))
	}
	return names
}

func TestLinksBetweenTheDocs(t *testing.T) {
	pages, _ := filepath.Glob(checkout + "/docs/*.md")
	for _, page := range append(pages, checkout+"/README.md", checkout+"/CHANGELOG.md") {
		text, _ := os.ReadFile(page)
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(string(text), -1) {
			target, err := text, error(nil)
			if link[1] != "" {
				target, err = os.ReadFile(filepath.Join(filepath.Dir(page), link[1]))
			}
			if err != nil || (link[2] != "" && !slices.Contains(anchors(target), link[2])) {
				t.Errorf("%s: %s leads nowhere", page, link[0])
			}
		}
	}
}
