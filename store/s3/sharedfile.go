package s3

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"runtime"
	"strings"

	"gopkg.in/ini.v1"

	"github.com/propolis-store/propolis/internal/textfile"
)

// A sharedFile is the AWS config file or the credentials file.
//
// The SDK skips what it cannot read, be it a line or the whole file, and the
// profile would then lead to Amazon. So the file is checked first, and where the
// SDK would misread a sound one, it is given a corrected copy.
type sharedFile struct {
	path   string // for the SDK
	copied bool
	parsed *ini.File
}

var (
	anyCommand    = regexp.MustCompile(`(?im)^(credential_process[ \t]*=[ \t]*)(\S.*)$`)
	quotedCommand = regexp.MustCompile(`(?im)^(credential_process[ \t]*=[ \t]*)(".*"|'.*')[ \t]*$`)
)

// correctCommands guards each credential_process against two habits of the SDK.
// It lets the command read standard input, which may be the file that is being
// stored. And it strips outer quotation marks, although the shell needs them.
func correctCommands(text string) string {
	switch stdin, err := os.Stdin.Stat(); {
	case err != nil || stdin.Mode()&fs.ModeCharDevice != 0: // such as a terminal, at which it may prompt
		return quotedCommand.ReplaceAllString(text, `$1"$2"`)
	case runtime.GOOS == "windows":
		return anyCommand.ReplaceAllString(text, "${1}<NUL $2")
	}
	return anyCommand.ReplaceAllString(text, "${1}exec </dev/null; $2")
}

// openSharedFile takes a missing file for an empty one.
func openSharedFile(path string) (sharedFile, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return sharedFile{}, fmt.Errorf("read the AWS settings: %w", err)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		text = string(data) // such as a comment in Latin-1, which does no harm
	}
	f := sharedFile{path: path}
	f.parsed, err = ini.LoadSources(ini.LoadOptions{
		AllowNestedValues: true, InsensitiveKeys: true, SpaceBeforeInlineComment: true, IgnoreContinuation: true,
	}, []byte(text))
	if err != nil {
		// The parser's error quotes the line, which may hold a key.
		return sharedFile{}, fmt.Errorf("the AWS file %s has a line that is neither [section] nor key = value", path)
	}
	if f.value(ini.DefaultSection, "endpoint_url") != "" {
		return sharedFile{}, fmt.Errorf("the AWS file %s has an endpoint_url that is in no profile: put [default] above it", path)
	}
	corrected := correctCommands(text)
	if corrected == strings.ReplaceAll(string(data), "\r\n", "\n") {
		return f, nil
	}
	return f, f.substitute(corrected)
}

// substitute gives the SDK a file that only the user can read, until close.
func (f *sharedFile) substitute(text string) error {
	private, err := os.CreateTemp("", "propolis-aws-")
	if err == nil {
		f.path, f.copied = private.Name(), true
		_, err = private.WriteString(text)
		err = errors.Join(err, private.Close())
	}
	if err != nil {
		return fmt.Errorf("read the AWS settings: %w", err)
	}
	return nil
}

func (f *sharedFile) close() {
	if f.copied {
		_ = os.Remove(f.path) // it is private, and in the temporary directory
	}
}

func (f *sharedFile) value(section, key string) string {
	return f.parsed.Section(section).Key(key).Value()
}

func (f *sharedFile) nested(section, key string) []string {
	return f.parsed.Section(section).Key(key).NestedValues()
}
