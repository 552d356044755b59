package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// otherNames has the words that other programs use for our commands.
var otherNames = map[string]string{
	"add": "put", "backup": "put", "store": "put", "upload": "put",
	"restore": "get", "download": "get", "cat": "get",
	"list": "ls", "snapshots": "ls", "find": "ls", "verify": "check", "status": "check",
	"scrub": "repair", "fix": "repair", "cp": "copy",
	"rm": "forget", "remove": "forget", "delete": "forget", "gc": "prune", "du": "usage", "df": "usage",
}

// addSuggestions makes root and the commands under it answer a mistyped command or
// flag with the one that was probably meant.
func addSuggestions(root *cobra.Command) {
	root.SetFlagErrorFunc(explainFlag)
	for _, cmd := range append(root.Commands(), root) {
		if cmd.HasSubCommands() {
			cmd.Args = refuseMistypedCommand
		}
	}
}

// refuseMistypedCommand checks the words that follow a command with subcommands, none
// of which they name. Below the root, the command itself says what may follow it.
func refuseMistypedCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			names = append(names, sub.Name())
		}
	}
	meant := nearest(args[0], names)
	if other, ok := otherNames[strings.ToLower(args[0])]; ok && !cmd.HasParent() {
		meant = other
	} else if args[0] == "version" && !cmd.HasParent() {
		meant = "--version"
	}
	switch {
	case meant != "":
		return fmt.Errorf("unknown command %q. Did you mean %q?", args[0], cmd.CommandPath()+" "+meant)
	case !cmd.HasParent():
		return fmt.Errorf("unknown command %q", args[0])
	}
	return nil
}

func explainFlag(cmd *cobra.Command, err error) error {
	if cmd.HasSubCommands() { // the flag may be right, for the command that was meant
		if err := refuseMistypedCommand(cmd, cmd.Flags().Args()); err != nil {
			return err
		}
	}
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	typed := unknown.GetSpecifiedName()
	if letters := unknown.GetSpecifiedShortnames(); letters != "" { // perhaps a long name with one dash
		typed, _, _ = strings.Cut(letters, "=")
	}
	var names []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			names = append(names, f.Name)
		}
	})
	if meant := nearest(typed, names); meant != "" {
		return fmt.Errorf("%w. Did you mean --%s?", err, meant)
	}
	return err
}

// nearest returns the name that word is a slip for, or the start of, or else "".
func nearest(word string, names []string) (best string) {
	const longestName = 40
	if word = strings.ToLower(word); len(word) > longestName {
		return ""
	}
	least := 2
	if len(word) > 4 {
		least = 3
	}
	for _, name := range names {
		edits := editDistance(word, name)
		if len(word) >= 3 && strings.HasPrefix(name, word) {
			edits = min(edits, 1)
		}
		if edits < least {
			best, least = name, edits
		}
	}
	return best
}

// editDistance counts the letters to add, drop, change or swap to make a into b.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-2][j-2])
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
