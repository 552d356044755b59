package config

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/propolis-store/propolis"
)

const sample = `# Disks
stores = ["/mnt/données", 'D:\store']
level = "Strong"
strategy = 3
encrypt = true
survive = 0
`

func TestItReadsTheSameHoweverItIsSaved(t *testing.T) {
	want := Config{
		Version: 1, Stores: []string{"/mnt/données", `D:\store`}, Encrypt: true, Survive: new(0),
		Level: &Level{propolis.Strong}, Strategy: &Strategy{propolis.StrategyRace},
	}
	for _, enc := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, newline := range []string{"\n", "\r\n", "\r"} {
			data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(sample, "\n", newline)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := parse(data); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%v with %q: %+v (%v)", enc, newline, got, err)
			}
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"encrypt = true\r\n\r\nlvl = 2":    `line 3: unknown key "lvl"`,
		"[stores.a]\nx = 1":                "line 1",
		"\nlevel = 'huge'":                 `line 2: unknown level "huge"`,
		"level = 7":                        `unknown level "7"`,
		"stores = '/mnt/a'":                "line 1: the value is of the wrong kind",
		`stores = ["C:\Users"]`:            "single quotes",
		`stores = ["D:\new\files"]`:        "single quotes",
		"version = 3\nnew = 1":             "version 3",
		"level =\u00a02":                   "line 1: there is a no-break space",
		"stores = ['é']\u00a0":             "no-break space",
		"level = 2\u00a0":                  "no-break space",
		"\n\u200blevel = 2":                "line 2: there is an invisible character (U+200B)",
		"level = “strong”":                 "typographic quote",
		"stores = [é]":                     "é (U+00E9) is allowed only inside quotes",
		"replicas = 1000":                  "0 to 128",
		"survive = -1":                     "0 or more",
		"stores = ['caf\xe9']":             "save it as UTF-8",
		"#" + strings.Repeat(" ", maxSize): "at most",
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestDirectoriesFollowXDG(t *testing.T) {
	home, data := t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Setenv("LocalAppData", "")
	for value, want := range map[string]string{data: data, "": home + "/.local/share", "relative": home + "/.local/share"} {
		t.Setenv("XDG_DATA_HOME", value)
		if got, err := DataDir(); got != filepath.Join(want, "propolis") {
			t.Errorf("with %q: %s (%v)", value, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("\xff\xfel\x00e\x00v\x00e\x00l\x00=\x001\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := parse(data)
		if err == nil && (c.Level != nil && c.Level.Level > propolis.Paranoid || c.Strategy != nil && c.Strategy.Strategy > propolis.StrategyAuto) {
			t.Errorf("accepted %+v", c)
		}
	})
}
