// Package config reads the user's config file, and knows the user's directories.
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
	version = 1
	maxSize = 1 << 20
	keys    = "version, stores, level, encrypt, replicas, survive, strategy and batch"

	backslashHint = `; write a Windows path in single quotes, as 'D:\store'`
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
	c := Config{Version: version}
	err = toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&c)
	switch {
	case c.Version != version:
		return Config{}, fmt.Errorf("it has version %d, and this Propolis reads version %d", c.Version, version)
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

// explain puts a decoder's error in the user's terms.
func explain(err error, text string) error {
	if strict, ok := errors.AsType[*toml.StrictMissingError](err); ok && len(strict.Errors) > 0 {
		line, _ := strict.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %q; the keys are %s", line, strings.Join(strict.Errors[0].Key(), "."), keys)
	}
	decode, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return err
	}
	line, _ := decode.Position()
	reason := strings.TrimPrefix(decode.Error(), "toml: ")
	if strings.HasPrefix(reason, "cannot decode") || strings.HasPrefix(reason, "cannot store") {
		reason = `the value is of the wrong kind; write for example stores = ["/mnt/a"], encrypt = true or survive = 1`
	}
	if lines := strings.Split(text, "\n"); line >= 1 && line <= len(lines) && strings.Contains(lines[line-1], `\`) {
		reason += backslashHint
	}
	return fmt.Errorf("line %d: %s", line, reason)
}
