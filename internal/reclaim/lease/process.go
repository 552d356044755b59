package lease

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
)

// A process is named in its notes, so that others on its machine need not wait
// to learn that it has died.
type process struct {
	// machine stands for one boot of one machine, within which a pid has one meaning.
	machine string
	pid     int
	// start tells the process from others that had its pid, where that is known.
	start string
}

type state int

const (
	unknown state = iota
	running
	dead
)

var thisProcess = sync.OnceValue(func() process {
	boot := bootID()
	if boot == "" {
		boot = rand.Text() // no other process can then be recognised
	}
	host, _ := os.Hostname() // the boot ID alone will do
	sum := sha256.Sum256([]byte(host + "\n" + boot))
	_, start := inspect(os.Getpid())
	return process{hex.EncodeToString(sum[:8]), os.Getpid(), start}
})

func self() string { return thisProcess().String() }

func (p process) String() string { return fmt.Sprintf("%s-%d-%s", p.machine, p.pid, p.start) }

func parseProcess(s string) (process, bool) {
	parts := strings.Split(s, "-")
	if len(parts) != 3 {
		return process{}, false
	}
	pid, err := strconv.ParseInt(parts[1], 10, 32)
	return process{parts[0], int(pid), parts[2]}, err == nil && pid > 0
}

func (p process) local() bool { return p.machine == thisProcess().machine }

// stateOf returns what this machine knows of the holder of a claim.
func stateOf(name, id string) state {
	p, ok := parseProcess(name)
	if !ok || !p.local() {
		return unknown
	}
	if p == thisProcess() {
		if _, ok := claimed.Load(id); ok {
			return running
		}
		return dead
	}
	state, start := inspect(p.pid)
	if state == running && start != p.start {
		return unknown
	}
	return state
}
