package source

import (
	"io/fs"
	"syscall"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"
)

func TestAFileIsCachedOnlyOnceItsTickIsOver(t *testing.T) {
	for _, c := range []struct {
		age, wait time.Duration
		want      bool
	}{
		{time.Hour + 1, 0, true},
		{5 * time.Millisecond, 20 * time.Millisecond, true},
		{2 * time.Second, 0, false}, // a clock of whole seconds
		{3 * time.Second, 0, true},
		{-time.Hour + 1, 0, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now() // a whole second
			stat := &syscall.Stat_t{Ctim: syscall.NsecToTimespec(start.Add(-c.age).UnixNano())}
			info, _ := fs.Stat(fstest.MapFS{"f": {Sys: stat}}, "f")
			if got := settle(info); got != c.want || time.Since(start) != c.wait {
				t.Errorf("at the age of %v: %v after %v", c.age, got, time.Since(start))
			}
		})
	}
}
