//go:build linux && !race

package main

import (
	"bytes"
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
)

// plant writes a chunk into the loose store, and returns its address.
func (u *user) plant(span uint64, payload []byte) chunk.Address {
	data := append(binary.LittleEndian.AppendUint64(nil, span), payload...)
	addr, err := chunk.Sum(data)
	if err == nil {
		err = os.WriteFile(u.path("store/"+addr.String()), data, 0o600)
	}
	if err != nil {
		u.t.Fatal(err)
	}
	return addr
}

// plantTower plants directory nodes, each with so many long forks to the one below.
func (u *user) plantTower(depth, forks int) string {
	version := keccak.Sum([]byte("mantaray:0.2"))
	var below chunk.Address
	for i := range depth {
		node := slices.Concat(make([]byte, 32), version[:31], []byte{32}, below[:], make([]byte, 32))
		for first := range min(i, 1) * forks {
			node[96] |= 1 << first
			node = slices.Concat(node, []byte{2, 30}, bytes.Repeat([]byte{byte(first)}, 30), below[:])
		}
		below = u.plant(uint64(len(node)), node)
	}
	return below.String()
}

// The race detector maps more memory than any cap would allow.
func TestPastEachLimitItRefusesWithinAMemoryCap(t *testing.T) {
	u := newUser(t)
	u.env = append(u.env, "PROPOLIS_STORE=loose:store")
	u.run([]byte("x"), "put", "-")
	leaf := u.plant(1, []byte{1})
	if err := os.WriteFile(u.path("store/"+strings.Repeat("1", 64)), nil, 0o600); err != nil || os.Truncate(u.path("store/"+strings.Repeat("1", 64)), 1<<40) != nil {
		t.Fatal("cannot make a sparse file:", err)
	}

	for want, args := range map[string][]string{
		"more than 2097152 files": {"get", "-o", "out", u.plantTower(40, 8)},
		"more than 4096 bytes":    {"ls", u.plantTower(200, 1)},
		"malformed tree":          {"get", u.plant(1<<56-1, bytes.Repeat(leaf[:], 4)).String()},
		"no good copy":            {"get", strings.Repeat("1", 64)},
		"at most 1048576 bytes":   {"ls", "--config", "/dev/zero", leaf.String()},
		"0 to 128 replicas":       {"put", "--replicas", "2000000000", "-"},
		"at most 16 stores":       append(slices.Repeat([]string{"--store=x"}, 17), "put", "-"),
		"of at most 4096":         {"put", "--name", strings.Repeat("n", 4097), "-"},
		"64 PiB":                  {"plan", "file", "65PiB"},
	} {
		o := u.try(t.Context(), nil, "sh", append([]string{"-c", `ulimit -s 512; ulimit -d 262144; GOMAXPROCS=2 exec propolis "$@"`, "sh"}, args...)...)
		if o.code <= 0 || !strings.HasPrefix(o.stderr, "propolis: ") || !strings.Contains(o.stderr, want) {
			t.Errorf("%.60q: exit code %d and %.300q, want %q", args, o.code, o.stderr, want)
		}
	}
}
