package audit

import (
	"encoding/binary"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// MaxRanges is the most ranges that Losses lists.
const MaxRanges = 1000

// A Result is what a walk found, as propolis.Report describes it.
type Result struct {
	Root tree.Node // its Size is -1 if it could not be read
	Losses

	Chunks, Missing, Corrupt, Unreachable int64

	// Undecided says that some group is decodable only if chunks exist that a
	// store could not be asked for.
	Undecided  bool
	Margin     int
	RootCopies int
	Risk       float64
	Survives   int
	// FilesSurvived is [math.MaxInt] if the file does not depend on any store that
	// scatters.
	FilesSurvived int
	Members       []MemberResult
	Written       int64
}

// A MemberResult is one store's part in a Result.
type MemberResult struct {
	Good, Corrupt int64
	Err           error
	Silent        bool
}

func (r *Result) add(f Finding) {
	r.Chunks++
	switch f.State() {
	case Missing:
		r.Missing++
	case Corrupt:
		r.Corrupt++
	case Unreachable:
		r.Unreachable++
	}
	for m := range r.Members {
		if f.good.Has(m) {
			r.Members[m].Good++
		}
		if f.corrupt.Has(m) {
			r.Members[m].Corrupt++
		}
	}
}

// addressKey shortens an address to what counting needs of it.
func addressKey(addr chunk.Address) uint64 { return binary.LittleEndian.Uint64(addr[8:]) }

// A Range is a stretch of bytes.
type Range struct{ Offset, Length int64 }

// Losses is the bytes of a subtree that are beyond recovery.
type Losses struct {
	Ranges []Range // the first MaxRanges, from the subtree's start
	Bytes  int64
}

// include appends the losses of a part that starts at offset.
func (l *Losses) include(part Losses, offset int64) {
	l.Bytes += part.Bytes
	for _, r := range part.Ranges {
		r.Offset += offset
		switch n := len(l.Ranges); {
		case n > 0 && l.Ranges[n-1].Offset+l.Ranges[n-1].Length == r.Offset:
			l.Ranges[n-1].Length += r.Length
		case n == MaxRanges:
			return
		default:
			l.Ranges = append(l.Ranges, r)
		}
	}
}
