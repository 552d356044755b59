package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// redundancyFlags override the level, the replica count and the store-loss
// tolerance that are recorded for a file.
type redundancyFlags struct {
	level    optional[propolis.Level]
	replicas optional[int]
	survive  optional[int]
	timeout  optional[time.Duration]
}

func (f *redundancyFlags) addFlags(cmd *cobra.Command) {
	addLevelFlag(cmd, &f.level, "the `LEVEL` to expect of files up to 4 KiB, which do not record it (default: as it was put)")
	addFlag(cmd, &f.replicas, "replicas", parseCount, "expect `N` spare copies of each file's top chunk (default: as it was put)")
	addSurviveFlag(cmd, &f.survive)
	addTimeoutFlag(cmd, &f.timeout)
}

func addSurviveFlag(cmd *cobra.Command, o *optional[int]) {
	addFlag(cmd, o, "survive", parseCount, "survive the loss of any `F` stores (default 1 if there are several)")
}

func (f *redundancyFlags) protection() repo.Protection {
	return repo.Protection{Level: f.level.value, Replicas: f.replicas.value, Survive: f.survive.value}
}

// args returns the flags that were given, for another command to repeat.
func (f *redundancyFlags) args() (args string) {
	if f.level.value != nil {
		args += " --level " + f.level.value.String()
	}
	if f.replicas.value != nil {
		args += fmt.Sprint(" --replicas ", *f.replicas.value)
	}
	if f.survive.value != nil {
		args += fmt.Sprint(" --survive ", *f.survive.value)
	}
	return args
}
