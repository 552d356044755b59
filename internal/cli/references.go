package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// openTargets opens the command's stores, which must exist, and resolves the arguments.
func (a *app) openTargets(ctx context.Context, args ...string) (*repo.Repo, []repo.Target, error) {
	r, err := a.openFor(ctx, args)
	if err != nil {
		return nil, nil, err
	}
	targets, err := resolve(ctx, r, args)
	if err != nil {
		r.Close()
		return nil, nil, err
	}
	return r, targets, nil
}

// openFor is openRepo for a command that takes names. If no store is named, and those
// entries were all put in the same other stores, it opens those as if they were.
func (a *app) openFor(ctx context.Context, args []string) (*repo.Repo, error) {
	r, err := a.openRepo(ctx)
	if err != nil || len(a.namedStores()) > 0 || a.keepStores {
		return r, err
	}
	stores := r.Elsewhere(ctx, args...)
	if stores == nil {
		return r, nil
	}
	r.Close()
	a.storeFlags = stores
	return a.openRepo(ctx)
}

// resolve finds what each argument means. With any argument, the stores must exist:
// that tells a mistyped or unmounted store from one that has lost a file.
func resolve(ctx context.Context, r *repo.Repo, args []string) ([]repo.Target, error) {
	targets := make([]repo.Target, len(args))
	unused, _ := defaultStore() // which is absent only because nothing has been put
	for i, arg := range args {
		var err error
		targets[i], err = r.Resolve(ctx, arg)
		if absent := r.Exists(); absent != nil && (err == nil || (errors.Is(err, repo.ErrNoEntry) && r.Names()[0] != unused)) {
			if flags := elsewhere(ctx, r, targets[i].Reference); flags != "" {
				return nil, withHint(absent, "it was put with%s", flags)
			}
			return nil, absent
		}
		if _, statErr := os.Stat(arg); errors.Is(err, repo.ErrNoEntry) && statErr == nil {
			err = fmt.Errorf("%s is a file on the disk, and a name or reference is wanted: %w", arg, err)
		}
		if err != nil {
			return nil, err
		}
	}
	return targets, nil
}

// shortLength is the number of digits of a reference that people are shown.
const shortLength = 12

func short(ref propolis.Reference) string { return ref.Address().String()[:shortLength] }

// completeReferences offers the shell the names on the list, and the references
// that start with what has been typed.
func (a *app) completeReferences(cmd *cobra.Command, _ []string, typed string) (choices []cobra.Completion, _ cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), 2*time.Second)
	defer cancel()
	r, err := a.openRepo(ctx, func(opts *repo.Options) { opts.Warn, opts.Passphrase = nil, repo.Passphrase{} })
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	defer r.Close()
	undo, _ := cmd.Flags().GetBool("undo") // only forget has it
	entries, _ := r.List(ctx, repo.ListOptions{Everywhere: true, Forgotten: undo})
	named := make(map[string]bool)
	for _, e := range slices.Backward(entries) {
		if e.Name != "" && !named[e.Name] && e.Name == printable(e.Name) && strings.HasPrefix(e.Name, typed) {
			named[e.Name], choices = true, append(choices, cobra.CompletionWithDesc(e.Name, describeSize(e.Size, e.Files)))
		}
		if (typed != "" || e.Name == "") && strings.HasPrefix(short(e.Reference), typed) {
			choices = append(choices, cobra.CompletionWithDesc(short(e.Reference), printable(e.Name)))
		}
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}

// elsewhere returns the flags for the stores that a reference was put in, if those
// are known and are not the repo's.
func elsewhere(ctx context.Context, r *repo.Repo, ref propolis.Reference) string {
	e, err := r.Lookup(ctx, ref)
	if err != nil || !slices.ContainsFunc(e.Stores, func(name string) bool { return !slices.Contains(r.Names(), name) }) {
		return ""
	}
	return storeArgs(e.Stores)
}

// explainAbsence adds the next step to an error that says a root is not there.
func explainAbsence(ctx context.Context, r *repo.Repo, ref propolis.Reference, err error) error {
	if !errors.Is(err, propolis.ErrNotFound) || errors.Is(err, repo.ErrNoUpdate) {
		return err
	}
	return withHint(err, `%s; if "propolis check" finds it lost too, "propolis repair --from FILE REF" or a new put restores it`, whereToLook(ctx, r, ref))
}

// whereToLook says what to try before taking an absent root for lost.
func whereToLook(ctx context.Context, r *repo.Repo, ref propolis.Reference) string {
	if flags := elsewhere(ctx, r, ref); flags != "" {
		return "it was put with" + flags
	}
	for _, s := range r.Stores(ctx) {
		if s.Empty {
			return fmt.Sprintf("%s is empty: make sure that its disk is mounted", s.Name)
		}
	}
	if onSwarm(r.Names()) {
		return "make sure of the reference: one under Swarm's access control (ACT) is not supported, and looks the same as a lost one"
	}
	return "make sure of the reference and of --store"
}
