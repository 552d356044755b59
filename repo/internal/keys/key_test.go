package keys

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
)

func TestSealedDataOpensOnlyUnchangedAndWithItsKey(t *testing.T) {
	k, plaintext, context := New(), []byte("holiday photos"), []byte("header")
	sealed := k.Seal(plaintext, context)
	if got, err := k.Open(sealed, context); err != nil || !bytes.Equal(got, plaintext) {
		t.Fatalf("got %q, %v", got, err)
	}
	if len(sealed) != len(plaintext)+Overhead || bytes.Contains(sealed, plaintext) || bytes.Equal(sealed, k.Seal(plaintext, context)) {
		t.Errorf("sealed as %x", sealed)
	}
	refuses := func(k Key, sealed, context []byte) {
		t.Helper()
		if _, err := k.Open(sealed, context); !errors.Is(err, ErrNotAuthentic) {
			t.Errorf("opening %x: %v", sealed, err)
		}
	}
	refuses(New(), sealed, context)
	refuses(k, sealed, nil)
	for i := range sealed {
		changed := slices.Clone(sealed)
		changed[i] ^= 1
		refuses(k, changed, context)
		refuses(k, sealed[:i], context)
	}
}

// The values are those of docs/format.md, which a separate program computed.
func TestTheFormatsVector(t *testing.T) {
	const text = "PROPOLIS-KEY-1-AAAQEAYE-AUDAOCAJ-BIFQYDIO-B4IBCEQT-CQKRMFYY-DENBWHA5-DYP7XLG7-T3M724V6\n"
	var secret [secretSize]byte
	for i := range secret {
		secret[i] = byte(i)
	}
	k := fromSecret(secret)
	if got := string(Export(k)); got != text || k.String() != "fbacdf9ed9fd72be" {
		t.Errorf("the key %v is %s", k, got)
	}
	ref, err := propolis.Put(t.Context(), store.Discard, strings.NewReader("hello"), propolis.WithSecret(k.ContentSecret()))
	if err != nil || ref.String() != "55a33233c3b8b2acc9dc736f8122dc9aa8e78a5f30b2fd517b8fbea680ba9fd7c0817eb8290bec52c48221f201e1d00fd27394ecc95e3dbb47aa2bad66f561ae" {
		t.Errorf("got %v, %v", ref, err)
	}
}

func TestPrintingAKeyShowsItsID(t *testing.T) {
	k := New()
	if got := fmt.Sprint(k); got != k.ID().String() {
		t.Errorf("got %s", got)
	}
}

func TestParseForgivesHowTheTextWasKept(t *testing.T) {
	want := []Key{New(), New()}
	text := string(Export(want...))
	var wide []byte
	for _, u := range utf16.Encode([]rune("\ufeff" + text)) {
		wide = append(wide, byte(u), byte(u>>8))
	}
	for _, kept := range []string{
		text, text + text, string(wide), "# my keys\n\n" + text, strings.ToLower(text), strings.TrimSpace(text),
		strings.ReplaceAll(text, "\n", "\u00a0\r\n"), strings.ReplaceAll(text, "-", " \u2013 "),
	} {
		if got, err := Parse([]byte(kept)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v", kept, got, err)
		}
	}
}

func TestParseCatchesEverySlip(t *testing.T) {
	line := strings.TrimSpace(string(Export(New())))
	for i := range line {
		slips := []string{line[:i]}
		if line[i] != 'X' {
			slips = append(slips, line[:i]+"X"+line[i+1:])
		}
		for _, slip := range slips {
			if _, err := Parse([]byte(slip)); err == nil || strings.Contains(err.Error(), line[15:23]) {
				t.Errorf("%s: %v", slip, err)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Export(fromSecret([secretSize]byte{1})))
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(Export(keys...)); err != nil || !slices.Equal(again, keys) {
			t.Errorf("got %v, %v, want %v", again, err, keys)
		}
	})
}

func TestProtectedKeysOpenOnlyWithThePassphrase(t *testing.T) {
	defer func(n int) { WorkFactor = n }(WorkFactor)
	WorkFactor = 4
	want := []Key{New(), New()}
	file, err := Protect("open sesame", want...)
	if err != nil || !IsProtected(file) || bytes.Contains(file, []byte(prefix)) {
		t.Fatalf("got %q, %v", file, err)
	}
	if got, err := Unprotect("open sesame", file); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := Unprotect("open barley", file); !errors.Is(err, ErrWrongPassphrase) {
		t.Errorf("another passphrase: %v", err)
	}
	if _, err := Unprotect("open sesame", file[:len(file)-50]); err == nil || errors.Is(err, ErrWrongPassphrase) {
		t.Errorf("a damaged file: %v", err)
	}
}
