package cli

import (
	"errors"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/config"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// sourceFlags say what to take of a file or folder, and what to store it as.
type sourceFlags struct {
	name           string
	site           manifest.Site
	archive        optional[bool]
	exclude        []string
	skipUnreadable bool
}

func (f *sourceFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	addShortSwitch(cmd, &f.archive, "archive", "a", "keep modes, times, owners, symbolic links and empty folders")
	flags.StringArrayVar(&f.exclude, "exclude", nil, "leave out what this `PATTERN` would in a .gitignore file; may repeat")
	flags.BoolVar(&f.skipUnreadable, "skip-unreadable", false, "leave out and name what cannot be read, instead of failing")
	flags.StringVar(&f.name, "name", "", "wrap a single file in a directory, under this `NAME`")
	flags.StringVar(&f.site.IndexDocument, "index-document", "", "the `NAME` of the file that a gateway serves for a folder")
	flags.StringVar(&f.site.ErrorDocument, "error-document", "", "the `PATH` of the file that a gateway serves for a missing one")
}

// given reports whether any of the flags was given.
func (f *sourceFlags) given() bool {
	return f.name != "" || f.site != manifest.Site{} || f.archive.value != nil || len(f.exclude) > 0 || f.skipUnreadable
}

// source returns the source at path, or stdin for "-".
func (f *sourceFlags) source(path string, settings config.Config) repo.Source {
	src := repo.Source{
		Path: path, WrapAs: f.name, Site: f.site, Archive: f.archive.or(settings.Archive),
		Exclude: slices.Concat(settings.Exclude, f.exclude), SkipUnreadable: f.skipUnreadable,
	}
	if path == "-" {
		src.Path, src.Reader = "stdin", os.Stdin
	}
	return src
}

// explainSource adds the next step to an error from reading a folder.
func explainSource(err error) error {
	if errors.Is(err, repo.ErrUnreadable) {
		return withHint(err, "leave it out with --exclude PATTERN, or all that cannot be read with --skip-unreadable")
	}
	return err
}

// dryRepo returns a repo that leaves out of a folder what put would. It opens no
// store. The config must have been loaded.
func (a *app) dryRepo(warn func(string)) *repo.Repo {
	opts := a.repoOptions()
	names, base, _ := a.storeNames() // with no store, there is none to leave out
	opts.Base, opts.Warn = base, warn
	return repo.New(store.Discard, names, opts)
}

// A stored is the result of put and of hash.
type stored struct {
	Reference propolis.Reference `json:"reference"`
	Name      string             `json:"name"`
	Size      int64              `json:"size"`
	Level     propolis.Level     `json:"level"`
	Encrypted bool               `json:"encrypted"`
	Files     int                `json:"files,omitempty"`
	Skipped   []manifest.Skipped `json:"skipped,omitempty"`
}
