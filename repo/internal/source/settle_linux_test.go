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
	const device = 7 // of the file
	fine, coarse := time.Unix(1, 1), time.Unix(1, 0)
	for _, c := range []struct {
		age, wait time.Duration
		cache     inode
		want      bool
	}{
		{age: time.Hour + 1, want: true},
		{age: 6 * time.Millisecond, wait: 19 * time.Millisecond, want: true},
		{age: -time.Hour + 1},
		{age: time.Hour, cache: inode{device: 8, changed: fine}},                       // as on FAT, or in a disk image
		{age: time.Hour + 10*time.Millisecond, cache: inode{device: 8, changed: fine}}, // as on exFAT
		{age: time.Hour, cache: inode{device: device, changed: coarse}},
		{age: time.Hour, cache: inode{device: device, changed: fine}, want: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now() // a whole second
			stat := &syscall.Stat_t{Dev: device, Ctim: syscall.NsecToTimespec(start.Add(-c.age).UnixNano())}
			info, _ := fs.Stat(fstest.MapFS{"f": {Sys: stat}}, "f")
			if got := (&memo{folder: c.cache}).settle(info); got != c.want || time.Since(start) != c.wait {
				t.Errorf("at the age of %v: %v after %v", c.age, got, time.Since(start))
			}
		})
	}
}
