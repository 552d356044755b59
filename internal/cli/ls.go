package cli

import (
	"context"

	"github.com/spf13/cobra"
)

func (a *app) lsCommand() *cobra.Command {
	var forgotten, scan bool
	cmd := &cobra.Command{
		Use:   "ls [NAME|REF[/path]|PATTERN]",
		Short: "List what you have put or the files of a directory, or find a file",
		Long: `List what you have put, oldest first: reference, time, level, size and name. On a
terminal the references are cut short and hold no key, and the versions of a name
are numbered. With a name or a reference, list the files of that directory.

Anything else is a pattern, as in a .gitignore file, and finds the files that match
it in every version of everything stored. After NAME/ it looks in that one only.`,
		Example: `  propolis ls photos/2024
  propolis ls 'photos/*.raw'
  propolis ls '*.pdf'`,
		Args:              wantArgs(0, 1, "at most one name, reference or pattern (quote it, or the shell expands it)"),
		ValidArgsFunction: a.completeReferences,
		RunE: a.run(func(ctx context.Context, args []string) error {
			if scan && (forgotten || len(args) > 0) {
				return usagef("--scan searches the whole of the stores, so it takes no argument and no --forgotten")
			} else if scan {
				return a.listRoots(ctx)
			}
			if len(args) == 0 {
				return a.listEntries(ctx, forgotten)
			} else if forgotten {
				return usagef("--forgotten lists entries, and takes no argument")
			}
			return a.listFiles(ctx, args[0])
		}),
	}
	cmd.Flags().BoolVar(&forgotten, "forgotten", false, "list what was forgotten and can still be brought back")
	cmd.Flags().BoolVar(&scan, "scan", false, "read every chunk, and list the files and folders that have no record")
	return cmd
}
