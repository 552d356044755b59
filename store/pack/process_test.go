package pack

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

const writerDir, writerName = "PACK_TEST_WRITER_DIR", "PACK_TEST_WRITER_NAME"

func batch(seed string) []chunk.Chunk {
	return append(packtest.Chunks(seed, 40, 2000), packtest.Chunks("shared", 5, 100)...)
}

// writeForever is the process that is killed. It prints what it has saved.
func writeForever(t *testing.T, dir, name string) {
	s := openOn(vfs.OS, dir, smallPack)
	for i := 0; ; i++ {
		seed := fmt.Sprint(name, "/", i)
		packtest.Save(t, s, batch(seed))
		fmt.Println("saved", seed)
	}
}

func TestProcessesWriteReadAndDieAtOnce(t *testing.T) {
	if dir := os.Getenv(writerDir); dir != "" {
		writeForever(t, dir, os.Getenv(writerName))
	}
	t.Parallel()
	dir := t.TempDir()
	reader := open(t, dir)
	var saved sync.Map
	var lanes sync.WaitGroup
	for lane := range 3 {
		lanes.Go(func() {
			for round := range 3 {
				runWriter(t, dir, fmt.Sprint(lane, "/", round), 1+round+lane, func(seed string) {
					saved.Store(seed, nil)
					for _, err := range append(packtest.Read(t.Context(), reader, batch(seed)), reader.RepairIndex(t.Context())) {
						if err != nil {
							t.Errorf("%s: %v", seed, err)
						}
					}
				})
			}
		})
	}
	lanes.Wait()

	s := open(t, dir)
	for seed := range saved.Range {
		packtest.Expect(t, s, batch(seed.(string)))
	}
	for _, path := range files(vfs.OS, filepath.Join(dir, draftDir), "") {
		if err := os.Chtimes(path, time.Time{}, time.Now().Add(-2*abandonedAfter)); err != nil {
			t.Fatal(err)
		}
	}
	packtest.Save(t, s, batch("last"))
	if left, faults := files(vfs.OS, filepath.Join(dir, draftDir), ""), packtest.Faults(t, s); len(left)+len(faults) > 0 {
		t.Errorf("drafts %q, faults %q", left, faults)
	}
}

// runWriter starts a writer, and kills it once it has saved some batches.
func runWriter(t *testing.T, dir, name string, batches int, saved func(seed string)) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), writerDir+"="+dir, writerName+"="+name)
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Skip("cannot start a process:", err)
	}
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if batches--; batches == 0 {
			_ = cmd.Process.Kill()
		}
		if seed, ok := strings.CutPrefix(lines.Text(), "saved "); ok {
			saved(seed)
		} else {
			t.Errorf("writer %s: %s", name, lines.Text())
		}
	}
	if err := cmd.Wait(); batches > 0 {
		t.Errorf("writer %s ended early: %v", name, err)
	}
}
