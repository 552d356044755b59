package source

import (
	"io/fs"
	"syscall"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"
)

func TestAFileIsCachedOnlyIfItsChangeTimeWillTellOfAWrite(t *testing.T) {
	for _, c := range []struct {
		age, wait time.Duration
		want      bool
	}{
		{time.Hour + 1, 0, true},
		{6 * time.Millisecond, 19 * time.Millisecond, true},
		{time.Hour, 0, false},                       // as on FAT, or in a disk image
		{time.Hour + 10*time.Millisecond, 0, false}, // as on exFAT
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
