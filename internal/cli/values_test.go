package cli

import (
	"strings"
	"testing"
	"time"
	"unicode"
)

// expectValues checks a parser on what it accepts, and on the causes that it names.
func expectValues[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q: got %v (%v), want %v", text, got, err, want)
		}
	}
	for text, cause := range bad {
		if got, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v (%v), want an error with %q", text, got, err, cause)
		}
	}
}

func TestSizes(t *testing.T) {
	expectValues(t, parseSize,
		map[string]int64{"0": 0, " 4096 ": 4096, "1GB": 1e9, "1 GiB": 1 << 30, "1.5kib": 1536, "1_000": 1000, "1e6": 1e6, "2 bytes": 2, "1PiB": 1 << 50},
		map[string]string{"1G": "GB or GiB", "1,000": "comma", "1.5": "whole", "-1": "not negative", "9EiB": "8 EiB", "3 pints": "unknown unit", "": "number"})
}

func TestShares(t *testing.T) {
	expectValues(t, parseShare,
		map[string]float64{"5%": 0.05, "0.05": 0.05, ".1 %": 0.001, "1e-30": 1e-30, "100%": 1, "0": 0},
		map[string]string{"5": "5%", "1": "1%", "101%": "100%", "0,5": "comma", "NaN": "number", "5ppm": "unknown unit"})
}

func TestIntervals(t *testing.T) {
	expectValues(t, parseInterval,
		map[string]time.Duration{"500ms": 500 * time.Millisecond, "12 H": 12 * time.Hour, "1.5d": 36 * time.Hour},
		map[string]string{"30": "unit", "0s": "above zero", "999999d": "such as"})
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"1.5 GiB", "5%", "1e-999", "7d", "\x1b[0m\u202e\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		size, _ := parseSize(s)
		share, _ := parseShare(s)
		interval, _ := parseInterval(s)
		if size < 0 || !(share >= 0 && share <= 1) || interval < 0 {
			t.Errorf("%q is %d, %g and %v", s, size, share, interval)
		}
		if shown := printable(s); strings.ContainsFunc(shown, unicode.IsControl) || shown != strings.ToValidUTF8(shown, "") {
			t.Errorf("%q is shown as %q", s, shown)
		}
	})
}
