package packstore

import (
	"testing"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

func FuzzParseHole(f *testing.F) {
	valid := hole{packfile.NewPackID(1), blockSize, 3 * blockSize}
	if got, ok := parseHole(valid.String()); !ok || got != valid {
		f.Fatalf("%s is parsed as %s", valid, got)
	}
	for _, rest := range []string{"", "-0-4096", "-4096-0", "--1-5", "-0-99999999999", "-x-1"} {
		f.Add(packName(valid.pack) + rest)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if h, ok := parseHole(s); ok && (h.String() != s || h.start < 0 || h.end <= h.start || h.end > packfile.MaxRecordsEnd) {
			t.Errorf("%q is taken for %s", s, h)
		}
	})
}
