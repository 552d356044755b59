// Package config reads and writes the user's config file, and knows the user's directories.
package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/textfile"
)

const (
	// version is the newest that is read, and the one that is written. Version 2
	// added archive, exclude and cloud_roles, which are accepted under either.
	version = 2
	maxSize = 1 << 20
)

// A Config is the defaults that a file names. A nil field was left out.
type Config struct {
	Version  int       `toml:"version"` // 1 if left out
	Stores   []string  `toml:"stores"`
	Level    *Level    `toml:"level"`
	Encrypt  bool      `toml:"encrypt"`
	Replicas int       `toml:"replicas"`
	Survive  *int      `toml:"survive"`
	Strategy *Strategy `toml:"strategy"`
	Batch    string    `toml:"batch"`

	Archive bool     `toml:"archive"`
	Exclude []string `toml:"exclude"`
	// CloudRoles lets S3 stores use the role of an instance or a container.
	CloudRoles bool `toml:"cloud_roles"`
}

// Level and Strategy are structs so that the decoder parses a number as it does a
// name, and does not store either unchecked.
type (
	// A Level is a level by name or number.
	Level struct{ propolis.Level }
	// A Strategy is a strategy by name or number.
	Strategy struct{ propolis.Strategy }
)

// Load reads the file at path. Its errors name the file, and the line if there is one.
func Load(path string) (Config, error) {
	f, err := os.Open(path)
	if err != nil {
		return Config{}, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return Config{}, err
	}
	c, err := parse(data)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func parse(data []byte) (Config, error) {
	if len(data) > maxSize {
		return Config{}, fmt.Errorf("a config file has at most %d bytes", maxSize)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return Config{}, err
	}
	c := Config{Version: 1}
	err = toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&c)
	switch {
	case c.Version < 1 || c.Version > version:
		return Config{}, fmt.Errorf("it has version %d, and this Propolis reads versions 1 to %d", c.Version, version)
	case err != nil:
		return Config{}, explain(err, text)
	case c.Replicas < 0 || c.Replicas > propolis.MaxReplicas:
		return Config{}, fmt.Errorf("replicas is %d: give 0 to %d", c.Replicas, propolis.MaxReplicas)
	case c.Survive != nil && *c.Survive < 0:
		return Config{}, fmt.Errorf("survive is %d: give 0 or more", *c.Survive)
	case strings.ContainsFunc(strings.Join(c.Stores, ""), func(r rune) bool { return r < ' ' }):
		return Config{}, errors.New("a store's name has a control character" + backslashHint)
	}
	return c, nil
}
