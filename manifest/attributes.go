package manifest

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Attributes are what an archive keeps of a file, folder or symbolic link, beside
// its path and content. Bee ignores them.
type Attributes struct {
	// Mode has the permissions, the set-id and sticky bits, and [fs.ModeDir] or
	// [fs.ModeSymlink] for what is not a file.
	Mode    fs.FileMode
	ModTime time.Time
	// UID and GID are the numbers of the owner and the group, or [NoOwner].
	UID, GID uint32
	// Target is where a link points. A target that was read from a manifest is untrusted,
	// and may point anywhere.
	Target string
}

// NoOwner is the UID and GID on a system that has none.
const NoOwner = math.MaxUint32

// attributesVersion is the first field of encoded attributes. A reader refuses any
// other, and ignores fields after those that it knows.
const attributesVersion = "1"

var (
	typeLetters = map[fs.FileMode]string{0: "f", fs.ModeDir: "d", fs.ModeSymlink: "l"}
	typeModes   = map[string]fs.FileMode{"f": 0, "d": fs.ModeDir, "l": fs.ModeSymlink}
	specialBits = [...]struct {
		mode fs.FileMode
		unix uint64
	}{{fs.ModeSetuid, 0o4000}, {fs.ModeSetgid, 0o2000}, {fs.ModeSticky, 0o1000}}
)

func (a *Attributes) valid() bool {
	_, known := typeLetters[a.Mode.Type()]
	isLink := a.Mode.Type() == fs.ModeSymlink
	return known && isLink == (a.Target != "") && len(a.Target) <= MaxPathSize && !strings.Contains(a.Target, "\x00")
}

// encode returns the version, type, mode, owner, group, seconds, nanoseconds and a
// link's target, as in "1 l 777 0 0 1700000000 5 ..%2Fa". The target is escaped
// because it need not be UTF-8.
func (a *Attributes) encode() string {
	bits := uint64(a.Mode.Perm())
	for _, special := range specialBits {
		if a.Mode&special.mode != 0 {
			bits |= special.unix
		}
	}
	text := fmt.Sprintf("%s %s %o %d %d %d %d", attributesVersion, typeLetters[a.Mode.Type()], bits, a.UID, a.GID, a.ModTime.Unix(), a.ModTime.Nanosecond())
	if a.Target != "" {
		text += " " + url.PathEscape(a.Target)
	}
	return text
}

var errNewerArchive = fmt.Errorf("the archive is in a newer format, and needs a newer Propolis: %w", errors.ErrUnsupported)

func parseAttributes(text string) (*Attributes, error) {
	const fixed = 7
	bad := func() (*Attributes, error) { return nil, malformed("has attributes that cannot be read") }
	fields := strings.SplitN(text, " ", fixed+2)
	if fields[0] != attributesVersion {
		if version, err := strconv.ParseUint(fields[0], 10, 16); err == nil && version > 1 {
			return nil, errNewerArchive
		}
		return bad()
	}
	if len(fields) < fixed {
		return bad()
	}
	mode, known := typeModes[fields[1]]
	bits, errBits := strconv.ParseUint(fields[2], 8, 12)
	uid, errUID := strconv.ParseUint(fields[3], 10, 32)
	gid, errGID := strconv.ParseUint(fields[4], 10, 32)
	seconds, errSeconds := strconv.ParseInt(fields[5], 10, 64)
	nanos, errNanos := strconv.ParseUint(fields[6], 10, 32)
	if !known || nanos >= 1e9 || errors.Join(errBits, errUID, errGID, errSeconds, errNanos) != nil {
		return bad()
	}
	a := &Attributes{
		Mode: mode | fs.FileMode(bits).Perm(), ModTime: time.Unix(seconds, int64(nanos)).UTC(),
		UID: uint32(uid), GID: uint32(gid),
	}
	for _, special := range specialBits {
		if bits&special.unix != 0 {
			a.Mode |= special.mode
		}
	}
	if mode == fs.ModeSymlink && len(fields) > fixed {
		a.Target, _ = url.PathUnescape(fields[fixed]) // a link without one is not valid
	}
	if !a.valid() {
		return bad()
	}
	return a, nil
}
