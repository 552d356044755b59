package config

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/propolis-store/propolis/internal/ospath"
)

// DataDir returns the directory of the catalogue and of the default store.
func DataDir() (string, error) { return userDir("XDG_DATA_HOME", "LocalAppData", ".local/share") }

// CacheDir returns the folder for what only saves time, and is safe to delete.
func CacheDir() (string, error) { return userDir("XDG_CACHE_HOME", "LocalAppData", ".cache") }

// DefaultPath returns where the config file is looked for.
func DefaultPath() (string, error) {
	dir, err := userDir("XDG_CONFIG_HOME", "AppData", ".config")
	return filepath.Join(dir, "config.toml"), err
}

func userDir(xdgVariable, windowsVariable, underHome string) (string, error) {
	base := os.Getenv(xdgVariable)
	if !filepath.IsAbs(base) && runtime.GOOS == "windows" {
		base = os.Getenv(windowsVariable)
	}
	if !filepath.IsAbs(base) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("%w: set it or %s", err, xdgVariable)
		}
		base = ospath.Join(home, underHome)
	}
	return ospath.Abs(ospath.Join(base, "propolis"))
}
