// Package cli is the propolis command. Each subcommand is a file with a struct of
// its flags and a run method; none holds storage logic.
package cli

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/config"
)

// An app is one run of the command, with the flags that all subcommands share.
type app struct {
	output
	storeFlags     []string
	configFlag     string
	batchFlag      string
	passphraseFlag string
	// keepStores says that a name must not lead to other stores than the usual ones.
	keepStores bool

	config     config.Config
	configPath string
	passphrase string
	// started says that the command line made sense as far as cobra can tell.
	started bool
}

// Main runs the command with the process's arguments, and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	a := &app{output: output{stdout: os.Stdout, stderr: os.Stderr}}
	cmd, err := a.command().ExecuteContextC(ctx)
	if err != nil && !a.started {
		a.json = slices.Contains(os.Args, "--json") // parsing may have stopped short of it
		err = withHint(usageError{err}, "run %q for the usage", cmd.CommandPath()+" --help")
	}
	return a.exit(ctx, cmd, err)
}

func (a *app) command() *cobra.Command {
	root := &cobra.Command{
		Use:   "propolis",
		Short: "Keep files readable when pieces of them go missing",
		Long: `Propolis keeps files readable when pieces of them go missing. It splits each file
into chunks, adds parity chunks from which lost ones can be rebuilt, and keeps them
in stores: folders on your disks, S3 buckets, or the Swarm storage network.

The exit code is 0 for success, 1 for a failure, 2 for a mistake in the command, 3
for damage that can be repaired, 4 for lost data, and 130 after an interrupt.`,
		Example: `  propolis init /mnt/a /mnt/b /mnt/c
  propolis put report.pdf
  propolis get report.pdf -o copy.pdf
  propolis check`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	flags := root.PersistentFlags()
	flags.StringArrayVar(&a.storeFlags, "store", nil, "use this `STORE`: a directory, loose:DIR, s3://bucket/prefix or bee:http://host:port; repeat it for several")
	flags.StringVar(&a.configFlag, "config", "", "read defaults from this `FILE` (or $PROPOLIS_CONFIG)")
	flags.StringVar(&a.batchFlag, "batch", "", "the `ID` of the postage batch that pays a bee: store (or $PROPOLIS_BATCH)")
	flags.StringVar(&a.passphraseFlag, "passphrase-file", "", "read the passphrase of your key from this `FILE` (or set $PROPOLIS_PASSPHRASE)")
	flags.BoolVar(&a.json, "json", false, "print results, notes and errors as JSON")
	flags.BoolVarP(&a.quiet, "quiet", "q", false, "print no progress or summary")
	a.addVersion(root)

	root.AddCommand(
		a.initCommand(),
		a.putCommand(),
		a.hashCommand(),
		a.getCommand(),
		a.lsCommand(),
		a.checkCommand(),
		a.repairCommand(),
		a.copyCommand(),
		a.forgetCommand(),
		a.pruneCommand(),
		a.usageCommand(),
		a.keyCommand(),
		a.serveCommand(),
		a.planCommand(),
		a.simulateCommand(),
	)
	addSuggestions(root)
	return root
}

// run makes a subcommand's run function into cobra's. Its errors are failures,
// unless they come from [usagef].
func (a *app) run(run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		a.started = true
		return run(cmd.Context(), args)
	}
}

// wantArgs accepts least to most arguments, or any more if most is negative, and
// otherwise says what is wanted.
func wantArgs(least, most int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || (most >= 0 && len(args) > most) {
			return usagef("%s takes %s, and was given %s", cmd.Name(), what, count(len(args), "argument"))
		}
		return nil
	}
}
