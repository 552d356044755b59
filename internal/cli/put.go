package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

type putCommand struct {
	*app
	sourceFlags
	reread    bool
	as        optional[string]
	level     optional[propolis.Level]
	encrypt   optional[bool]
	freshKeys bool
	replicas  optional[int]
	survive   optional[int]
}

func (a *app) putCommand() *cobra.Command {
	c := &putCommand{app: a}
	cmd := &cobra.Command{
		Use:   "put PATH|-",
		Short: "Store a file or folder and print its reference",
		Long: `Store a file, a folder or stdin, and print its reference once it is safely stored. A
reference is the hash that identifies the content. Other commands take the name in its
place. If you put the same name again, that makes a new version.

With --archive, modes, times, symbolic links and empty folders are kept too, and a
second put reads only the files that have changed.

The level says what share of its chunks a file is built to lose: none, medium (1%),
strong (5%), insane (10%) or paranoid (50%). With several stores, a file also survives
the loss of any one of them. Unless you give a level, put then chooses the one that
takes the least space. "propolis plan file" shows what each level costs.`,
		Example: `  propolis put --level strong --encrypt report.pdf
  propolis put --archive --exclude node_modules/ project
  tar c photos | propolis put --as photos.tar --store /mnt/a --store /mnt/b -
  propolis put --index-document index.html site`,
		Args: wantArgs(1, 1, `one file or folder, or "-" for stdin`),
		RunE: a.run(c.run),
	}
	addLevelFlag(cmd, &c.level, "the `LEVEL`: none, medium (default), strong, insane or paranoid")
	addSwitch(cmd, &c.encrypt, "encrypt", "encrypt it; the reference then holds the key")
	cmd.Flags().BoolVar(&c.freshKeys, "fresh-keys", false, "encrypt under random keys, so that it shares no chunk with any other put")
	addFlag(cmd, &c.replicas, "replicas", parseCount, "keep `N` spare copies of the file's top chunk, if that is more than the level keeps")
	addSurviveFlag(cmd, &c.survive)
	addFlag(cmd, &c.as, "as", parseName, "list it under this `NAME` (default: its own, or \"stdin\")")
	cmd.Flags().BoolVar(&c.reread, "reread", false, "with --archive, read even the files that look unchanged")
	c.addFlags(cmd)
	return cmd
}

func (c *putCommand) run(ctx context.Context, args []string) error {
	r, err := c.openRepo(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	src := c.source(args[0], c.config)
	src.Reread = c.reread
	m := meter{output: &c.output}
	opts := repo.PutOptions{
		Name: c.as.or(""), Protection: repo.Protection{Level: c.level.value, Replicas: c.replicas.value, Survive: c.survive.value},
		Progress: m.listener(),
	}
	switch {
	case c.freshKeys && !c.encrypt.or(true):
		return usagef("--fresh-keys encrypts, so it does not go with --encrypt=false")
	case c.freshKeys:
		opts.Encryption = repo.FreshKeys
	case c.encrypt.or(c.config.Encrypt):
		opts.Encryption = repo.DerivedKeys
	}
	s, err := r.Put(ctx, src, opts)
	if m.close(); err != nil {
		return explainSource(err)
	}

	c.summary("stored %s: %s at %s, %s", s.Name, describeSize(s.Size, s.Files), s.Level, describePlace(s))
	if s.Unchanged > 0 {
		c.summary("%s had not changed, and did not have to be read", count(s.Unchanged, "file"))
	}
	if s.Reference.Encrypted() {
		c.summary("the second half of the reference is its key: whoever has the whole reference can read it")
	}
	return c.result(struct {
		stored
		Stores    []string `json:"stores"`
		Survives  int      `json:"survives"`
		Unchanged int      `json:"unchanged,omitempty"`
	}{stored{s.Reference, s.Name, s.Size, s.Level, s.Reference.Encrypted(), s.Files, s.Skipped}, s.Stores, s.Survives, s.Unchanged},
		func(p *printer) { p.line("%s", s.Reference) })
}

// parseName reads the name of an entry.
func parseName(s string) (string, error) {
	if _, err := propolis.ParseReference(s); err == nil || strings.TrimSpace(s) == "" || strings.Contains(s, "/") {
		return "", errors.New("give a name that is not blank, has no slash, and is not a reference")
	}
	return s, nil
}

func describeSize(size int64, files int) string {
	if files > 0 {
		return fmt.Sprintf("%s in %s", formatSize(size), count(files, "file"))
	}
	return formatSize(size)
}

func describePlace(s repo.Stored) string {
	switch {
	case len(s.Stores) == 1:
		return "in " + s.Stores[0]
	case s.Survives == 0:
		return fmt.Sprintf("over %d stores, with no promise to survive the loss of one", len(s.Stores))
	}
	return fmt.Sprintf("over %d stores; it survives the loss of any %d", len(s.Stores), s.Survives)
}
