package cli

import (
	"testing"
	"time"

	"github.com/propolis-store/propolis/repo"
)

func TestProgressGivesBytesFilesPaceAndTimeLeft(t *testing.T) {
	const mib = 1 << 20
	for want, at := range map[string]repo.Progress{
		"10.0 MiB / 100.0 MiB  1.0 MiB/s  1m30s left":         {Bytes: 10 * mib, TotalBytes: 100 * mib},
		"10.0 MiB / 20.0 MiB  3/7 files  1.0 MiB/s  10s left": {Bytes: 10 * mib, TotalBytes: 20 * mib, Files: 3, TotalFiles: 7},
		"10.0 MiB  1/5 files  1.0 MiB/s  40s left":            {Bytes: 10 * mib, TotalBytes: -1, Files: 1, TotalFiles: 5},
		"10.0 MiB  1.0 MiB/s":                                 {Bytes: 10 * mib, TotalBytes: -1},
		"0 B / 1.0 MiB  0 B/s":                                {TotalBytes: mib},
		"1 B / 1.0 PiB  0 B/s  days left":                     {Bytes: 1, TotalBytes: 1 << 50},
		"10.0 MiB / 4.0 GiB  1.0 MiB/s  1h08m left":           {Bytes: mib, TotalBytes: 2 * mib, BytesBefore: 9 * mib, BytesAfter: 4085 * mib},
	} {
		if got := describeProgress(at, 10*time.Second); got != want {
			t.Errorf("%+v: %q, want %q", at, got, want)
		}
	}
}
