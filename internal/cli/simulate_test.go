package cli

import "testing"

func TestParseBitrate(t *testing.T) {
	for typed, want := range map[string]int64{
		"64000": 64e3, "800k": 800e3, "8Mbps": 8e6, "2.5 Mbit/s": 2.5e6, "2.5 MBit/s": 2.5e6, "1 gb/s": 1e9,
		"5MB/s": -1, "5 MBps": -1, "5 Mibps": -1, "-1": -1, "": -1,
	} {
		if got, err := parseBitrate(typed); (err != nil) != (want < 0) || (err == nil && got != want) {
			t.Errorf("%q: %d, %v", typed, got, err)
		}
	}
}

func FuzzParseBitrate(f *testing.F) {
	f.Add("2.5 Mbit/s")
	f.Add("9e999G")
	f.Fuzz(func(t *testing.T, typed string) {
		if rate, err := parseBitrate(typed); err == nil && rate < 0 {
			t.Errorf("%q gave %d", typed, rate)
		}
	})
}
