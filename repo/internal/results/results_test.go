package results

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
)

var noon = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)

func TestOnlyAWholeCheckClearsDamage(t *testing.T) {
	for _, path := range []string{"", filepath.Join(t.TempDir(), "new", "checks.json")} {
		f := Open(path)
		for i, step := range []struct {
			found   propolis.Status
			partial bool
			want    propolis.Status
		}{
			{propolis.Healthy, false, propolis.Healthy},
			{propolis.Damaged, true, propolis.Damaged},
			{propolis.Healthy, true, propolis.Damaged},
			{propolis.Lost, false, propolis.Lost},
			{propolis.Unknown, true, propolis.Lost},
			{propolis.Healthy, false, propolis.Healthy},
		} {
			if err := f.Add(map[Key]Result{"a": {noon, step.found, step.partial}}); err != nil {
				t.Fatal(err)
			}
			if all, err := f.Read(); all["a"].Status != step.want || err != nil {
				t.Errorf("step %d: %v (%v), want %v", i, all, err, step.want)
			}
		}
	}
}

func TestWritersKeepEachOthersResults(t *testing.T) {
	const writers = 8
	path := filepath.Join(t.TempDir(), "checks.json")
	var all sync.WaitGroup
	for i := range writers {
		all.Go(func() {
			if err := Open(path).Add(map[Key]Result{Key(fmt.Sprint(i)): {Time: noon}}); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if got, err := Open(path).Read(); len(got) != writers {
		t.Errorf("%v (%v)", got, err)
	}
}

func TestTheOldestResultMakesRoom(t *testing.T) {
	all := make(map[Key]Result)
	for i := range maxResults {
		all[Key(fmt.Sprint(i))] = Result{Time: noon.Add(time.Duration(i))}
	}
	merge(all, map[Key]Result{"new": {Time: noon.Add(time.Hour)}})
	if _, kept := all["0"]; kept || len(all) != maxResults {
		t.Errorf("%d results, the oldest among them: %v", len(all), kept)
	}
}

func TestAResultWithoutAStatusIsNotHealthy(t *testing.T) {
	var r Result
	if err := json.Unmarshal([]byte(`{"time":"2026-01-02T12:00:00Z","stbtus":"lost"}`), &r); err != nil || r.Status != propolis.Unknown {
		t.Errorf("%+v (%v)", r, err)
	}
}

// Whatever the file holds, it is replaced unless a newer version wrote it.
func FuzzFile(f *testing.F) {
	for _, seed := range []string{
		"", "null", `{"version":1}`, `{"version":2,"results":[]}`, `{"version":1,"results":{"a":null}}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		path := filepath.Join(t.TempDir(), "checks.json")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, newer := Open(path).Read()
		err := Open(path).Add(map[Key]Result{"b": {Time: noon}})
		after, _ := Open(path).Read()
		if left, _ := os.ReadFile(path); newer != nil && (err == nil || string(left) != text) {
			t.Errorf("a newer file was replaced by %s", left)
		} else if newer == nil && !after["b"].Time.Equal(noon) {
			t.Errorf("after Add: %v (%v)", after, err)
		}
	})
}
