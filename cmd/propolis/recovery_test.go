//go:build unix

package main

import (
	"strings"
	"testing"
)

func TestTheStoryOfTheRecoveryPage(t *testing.T) {
	t.Parallel()
	out := newUser(t).shell(blocks(t, "docs/recovery.md", "sh"))
	if !strings.Contains(out, "  photos/\n") || !strings.HasSuffix(out, "2 references: 2 healthy\n") {
		t.Errorf("it prints %s", out)
	}
}
