package chunk_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/chunk"
)

func TestParseAddress(t *testing.T) {
	for _, s := range []string{helloAddress, strings.ToUpper(helloAddress), "0x" + helloAddress, " \t0X" + helloAddress + "\r\n"} {
		if a, err := chunk.ParseAddress(s); err != nil || a.String() != helloAddress {
			t.Errorf("%q gives %s, %v", s, a, err)
		}
	}
	for s, want := range map[string]string{
		"":                          "not 0",
		helloAddress[1:]:            "not 63",
		helloAddress + helloAddress: "not 128",
		helloAddress[1:] + "g":      "other than 0-9 and a-f",
		helloAddress[1:] + "\x1b":   `\x1b`,
	} {
		if a, err := chunk.ParseAddress(s); err == nil || !strings.Contains(err.Error(), want) || a != (chunk.Address{}) {
			t.Errorf("%q gives %s, %v; want an error with %q", s, a, err, want)
		}
	}
}

func TestAddressInJSON(t *testing.T) {
	const text = `"` + helloAddress + `"`
	var a chunk.Address
	if err := json.Unmarshal([]byte(text), &a); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(a); err != nil || string(got) != text {
		t.Errorf("got %s, %v", got, err)
	}
	if err := json.Unmarshal([]byte(`"a2"`), &a); err == nil {
		t.Error("a short address is accepted")
	}
}

func TestProximity(t *testing.T) {
	a := hello(t).Address
	b := a
	if got := chunk.Proximity(a, b); got != 256 {
		t.Errorf("equal addresses share %d bits", got)
	}
	for bit := 255; bit >= 0; bit-- {
		b[bit/8] ^= 0x80 >> (bit % 8)
		if got := chunk.Proximity(a, b); got != bit {
			t.Errorf("addresses that differ from bit %d on share %d", bit, got)
		}
	}
}

func FuzzParseAddress(f *testing.F) {
	for _, s := range []string{helloAddress, " 0X" + helloAddress, "0x", "\xff"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		a, err := chunk.ParseAddress(s)
		if err == nil && !strings.HasSuffix(strings.ToLower(strings.TrimSpace(s)), a.String()) {
			t.Errorf("%q gives %s", s, a)
		}
	})
}
