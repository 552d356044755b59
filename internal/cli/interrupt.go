package cli

import "github.com/spf13/cobra"

// afterInterrupt says what a command that was stopped has kept, and how to go on. It
// returns "" for a command that changes nothing and has nothing to resume.
func afterInterrupt(cmd *cobra.Command) string {
	flag := func(name string) string {
		if f := cmd.Flags().Lookup(name); f != nil {
			return f.Value.String()
		}
		return ""
	}
	if flag("dry-run") == "true" {
		return "this was a dry run, so nothing has changed"
	}
	switch cmd.CommandPath() {
	case "propolis put":
		if flag("fresh-keys") == "true" {
			return `the put did not finish, and earlier entries are unharmed. Run the same command again to start over; "propolis prune --unclaimed" frees what this run wrote`
		}
		return "the put did not finish, and earlier entries are unharmed. Run the same command again to finish it: chunks that the stores kept are not stored twice"
	case "propolis get":
		if output := flag("output"); output == "" || output == "-" {
			return "the output so far is only the start of the file. Run the command again, or add --offset with the number of bytes that you have"
		}
		return "no partly written file was kept, and the stores are unchanged. Run the same command again"
	case "propolis check":
		return "the stores are unchanged. Run the same command again, or name the entries that are left"
	case "propolis repair":
		return "the entries that were repaired stay repaired. Run the same command again to repair the rest"
	case "propolis copy":
		return "the entries that were copied are kept, and the source is unchanged. Run the same command again to copy the rest"
	case "propolis prune":
		return "every entry on the list is unharmed. Run the same command again to free the rest of the space"
	case "propolis forget":
		return `no data was deleted. "propolis ls" shows which entries are still listed`
	case "propolis init":
		return "the stores keep all that they held. Run the same command again to finish setting up"
	}
	return ""
}
