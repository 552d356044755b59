package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
)

// parseTarget reads REF or REF/path.
func parseTarget(arg string) (ref propolis.Reference, path string, err error) {
	const scheme = "bzz://"
	target := strings.TrimLeft(arg, " \t\r\n")
	if len(target) >= len(scheme) && strings.EqualFold(target[:len(scheme)], scheme) {
		target = target[len(scheme):]
	}
	digits, path, _ := strings.Cut(target, "/")
	if strings.TrimSpace(path) == "" {
		path = ""
	}
	if ref, err = propolis.ParseReference(digits); err == nil {
		return ref, path, nil
	}
	if _, statErr := os.Stat(arg); statErr == nil {
		err = errors.New(arg + " is a file on the disk, and a reference is wanted")
	}
	return ref, "", withHint(usageError{err}, `"propolis ls" lists what you have put, with the references`)
}

func parseReferences(args []string) ([]propolis.Reference, error) {
	refs := make([]propolis.Reference, len(args))
	for i, arg := range args {
		ref, path, err := parseTarget(arg)
		if err != nil {
			return nil, err
		}
		if refs[i] = ref; path != "" {
			return nil, withHint(usagef("give a reference without a path"), `"propolis ls REF" shows the reference of each file`)
		}
	}
	return refs, nil
}

// completeReferences offers the shell what is in the catalogue.
func completeReferences(*cobra.Command, []string, string) (choices []cobra.Completion, _ cobra.ShellCompDirective) {
	if c, err := openCatalogue(); err == nil {
		entries, _, _ := c.Entries()
		for _, e := range entries {
			choices = append(choices, cobra.CompletionWithDesc(e.Reference.String(), printable(e.Name)))
		}
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}

// A recollection looks references up in the catalogue, and does without it if it
// cannot be read.
type recollection struct {
	*output
	catalogue *catalogue.Catalogue
}

func (a *app) recollect() *recollection {
	c, err := openCatalogue()
	if err != nil {
		c = nil
	}
	return &recollection{&a.output, c}
}

func (r *recollection) find(ref propolis.Reference, stores []string) subject {
	if r.catalogue != nil {
		e, ok, err := r.catalogue.Find(ref, stores)
		if ok {
			return subject{e, true}
		} else if err != nil {
			r.warn("going on without the catalogue: %v", err)
			r.catalogue = nil
		}
	}
	return subject{Entry: catalogue.Entry{Reference: ref}}
}

// elsewhere returns the flags for the stores that a reference was put in, if those
// are known and are not these.
func (r *recollection) elsewhere(ref propolis.Reference, stores []string) string {
	s := r.find(ref, stores)
	if !slices.ContainsFunc(s.Stores, func(name string) bool { return !slices.Contains(stores, name) }) {
		return ""
	}
	return storeArgs(s.Stores)
}

// explainAbsence adds the next step to an error that says a root is not there.
func (a *app) explainAbsence(err error, ref propolis.Reference, stores *location.Stores) error {
	if !errors.Is(err, propolis.ErrNotFound) {
		return err
	}
	return withHint(err, `%s; if it is lost, "propolis repair --from FILE REF" or a new put restores it`, a.whereToLook(ref, stores))
}

// whereToLook says what to try before taking an absent root for lost.
func (a *app) whereToLook(ref propolis.Reference, stores *location.Stores) string {
	if flags := a.recollect().elsewhere(ref, stores.Names()); flags != "" {
		return "it was put with" + flags
	}
	if i := slices.IndexFunc(stores.Locations, location.Location.IsEmptyDir); i >= 0 {
		return fmt.Sprintf("%s is empty: make sure that its disk is mounted", stores.Locations[i])
	}
	return "make sure of the reference and of --store"
}
