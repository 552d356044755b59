package cli

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
)

// protection is the flags that say what a reference is due, where the catalogue
// does not or is to be overruled.
type protection struct {
	level    optional[propolis.Level]
	replicas optional[int]
	survive  optional[int]
	timeout  optional[time.Duration]
}

func (p *protection) addFlags(cmd *cobra.Command) {
	addLevelFlag(cmd, &p.level, "the `LEVEL` of one-chunk files, which do not record theirs (default: the catalogue's)")
	addFlag(cmd, &p.replicas, "replicas", parseCount, "the root is due `N` replicas (default: the catalogue's)")
	addSurviveFlag(cmd, &p.survive)
	addTimeoutFlag(cmd, &p.timeout)
}

// A subject is a reference to look after, with what is known of it.
type subject struct {
	catalogue.Entry
	known bool // to the catalogue
}

// job returns the work on a subject, and the subject as the flags amend it.
func (p *protection) job(stores *location.Stores, s subject) (upkeep.Job, subject) {
	s.Replicas, s.Level = p.replicas.or(s.Replicas), p.level.or(s.Level)
	job := upkeep.Job{
		Store: stores.Store, Reference: s.Reference,
		Options: slices.Concat(s.Options(stores.Names()), given(p.survive, propolis.WithSurvive), given(p.timeout, propolis.WithTimeout)),
	}
	if s.known || p.level.value != nil {
		job.Level = new(s.Level)
	}
	if p.survive.value != nil {
		s.Survive = p.survive.value
	}
	return job, s
}

// args returns the flags that were given, for another command to repeat.
func (p *protection) args() (args string) {
	if p.level.value != nil {
		args += " --level " + p.level.value.String()
	}
	if p.replicas.value != nil {
		args += fmt.Sprint(" --replicas ", *p.replicas.value)
	}
	if p.survive.value != nil {
		args += fmt.Sprint(" --survive ", *p.survive.value)
	}
	return args
}
