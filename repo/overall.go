package repo

import "github.com/propolis-store/propolis"

// Share returns how much of the whole call is done. It counts bytes, or files if only
// their number is known. If neither is known, total is negative.
func (p Progress) Share() (done, total int64) {
	switch {
	case p.TotalBytes >= 0:
		return p.BytesBefore + min(p.Bytes, p.TotalBytes), p.BytesBefore + p.TotalBytes + p.BytesAfter
	case p.TotalFiles > 0:
		return int64(p.Files), int64(p.TotalFiles)
	}
	return 0, -1
}

// An overall turns the progress of each subject into progress of the whole pass.
type overall struct{ before, after int64 }

func newOverall(refs []propolis.Reference, lookup func(propolis.Reference) subject) *overall {
	o, seen := new(overall), make(map[propolis.Reference]bool)
	for _, ref := range refs {
		if !seen[ref] {
			seen[ref] = true
			o.after += max(0, lookup(ref).size)
		}
	}
	return o
}

// next returns the listener for the subject that comes next. It is nil if tell is.
func (o *overall) next(s subject, tell func(Progress)) func(Progress) {
	size := max(0, s.size)
	before, after := o.before, o.after-size
	o.before, o.after = before+size, after
	if tell == nil {
		return nil
	}
	return func(p Progress) {
		p.BytesBefore, p.BytesAfter = before, after
		tell(p)
	}
}
