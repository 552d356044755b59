package propolis_test

import (
	"os/exec"
	"strings"
	"testing"
)

func TestTheLibraryPullsInLittle(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".", "./manifest", "./store/pack", "./store/spread").Output()
	if err != nil || !strings.Contains(string(out), "reedsolomon") {
		t.Fatalf("go list: %v", err)
	}
	for _, heavy := range []string{"net/http", "minio", "gonum", "cobra", "prometheus", "ethersphere"} {
		if strings.Contains(string(out), heavy) {
			t.Errorf("it depends on %s", heavy)
		}
	}
}
