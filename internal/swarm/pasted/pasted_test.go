package pasted

import (
	"strings"
	"testing"
)

// The CIDs of digits, as a manifest and as a feed.
const (
	digits   = "4c949794d617238d928ef1dc544ee07cbdcfd6b946e5202fa06c4d32088d7e69"
	manifest = "bah5acgzajskjpfgwc4ry3euo6hofitxaps647vvzi3ssal5anrgtecenpzuq"
	feed     = "bah5qcgzajskjpfgwc4ry3euo6hofitxaps647vvzi3ssal5anrgtecenpzuq"
	key      = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"
)

func TestForms(t *testing.T) {
	for text, want := range map[string]string{
		digits + "\n":                              digits + "/",
		" BZZ://" + digits + "/a b%20":             digits + "/a b%20",
		digits + "/http://x":                       digits + "/http://x",
		manifest + "/a/b":                          digits + "/a/b",
		"bzz://" + strings.ToUpper(feed):           digits + "/",
		"http://localhost:1633/bzz/" + digits:      digits + "/",
		"https://gw.test/v1/bytes/" + digits + key: digits + key + "/",
		"https://gw.test/access/" + digits:         digits + "/",
		"https://gw.test/bzz/" + feed + "/a%20b/c+d.txt?download=1#top \n": digits + "/a b/c+d.txt",
		"https://" + manifest + ".bzz.link/bzz/" + key + "/":               digits + "/bzz/" + key + "/",
		"http://" + digits + ".swarm.localhost:1633/x":                     digits + "/x",
	} {
		if ref, path, err := Parse(text); err != nil || ref.String()+"/"+path != want {
			t.Errorf("%q: got %v, %q, %v", text, ref, path, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"swarm.eth":                      "ENS",
		"bzz://Swarm.ETH/index.html":     "ENS",
		"https://gw.test/bzz/swarm.eth/": "ENS",
		"https://swarm.eth.limo/":        "ENS",
		"https://swarm.bzz.link":         "ENS",
		"https://gw.test/bzz/" + key + "/?swarm-act-history-address=00": "access control",
		"https://gw.test/" + key:                                      "holds no Swarm reference",
		"https://gw.test/%zz/" + key:                                  "holds no Swarm reference",
		"https://gw.test/bzz/" + key + "0":                            "not 65",
		"bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi": "IPFS",
		manifest[:60]:  "cut short",
		manifest + "a": "too long",
		"backups":      "only the characters",
	} {
		if _, _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), key) {
			t.Errorf("%q: got %v, want %q and no key", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("https://" + manifest + ".bzz.link/a")
	f.Add("bzz://" + feed)
	f.Fuzz(func(t *testing.T, text string) {
		ref, path, err := Parse(text)
		if err != nil || strings.TrimSpace(path) == "" {
			return
		}
		if again, samePath, err := Parse(ref.String() + "/" + path); err != nil || again != ref || samePath != path {
			t.Errorf("%q is %v and %q, but those are %v, %q, %v", text, ref, path, again, samePath, err)
		}
	})
}
