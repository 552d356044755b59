package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"propolis": main}) }

// TestScripts runs the command as a user does, each script in a home of its own.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		Cmds:                scriptCommands,
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, homeIn(env.WorkDir)...)
			return nil
		},
	})
}

// homeIn returns the variables that keep a user's files under dir.
func homeIn(dir string) []string {
	return []string{
		"HOME=" + dir + "/home", "XDG_DATA_HOME=" + dir + "/data", "XDG_CONFIG_HOME=" + dir + "/config", "XDG_CACHE_HOME=" + dir + "/cache",
		"PROPOLIS_STORE=", "PROPOLIS_CONFIG=", "PROPOLIS_BATCH=", "PROPOLIS_TOKEN=", "PROPOLIS_PASSPHRASE=",
		"GORACE=atexit_sleep_ms=0",
	}
}
