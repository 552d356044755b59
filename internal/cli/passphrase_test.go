package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAPassphraseFileReadsTheSameHoweverItIsSaved(t *testing.T) {
	path := filepath.Join(t.TempDir(), "passphrase")
	for saved, want := range map[string]string{
		"a b":                       "a b",
		"\ufeffa b\r\n":             "a b",
		"\n  \na b\n\n":             "a b",
		"\xff\xfea\x00 \x00b\x00":   "a b",
		" a \n":                     " a ",
		"\n":                        "",
		"one\ntwo":                  "",
		"caf\xe9":                   "",
		strings.Repeat("long", 2e3): "",
	} {
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := readPassphrase(path); got != want || (err != nil) != (want == "") {
			t.Errorf("%.20q gives %q, %v", saved, got, err)
		}
	}
}
