package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/spread"
)

// The exit codes. Scripts rely on them.
const (
	exitOK          = 0
	exitFailed      = 1
	exitUsage       = 2
	exitDamaged     = 3
	exitLost        = 4
	exitInterrupted = 130
)

// An exitCode ends a command that has already said what there is to say.
type exitCode int //nolint:errname // It is a verdict more than an error.

func (c exitCode) Error() string { return fmt.Sprint("exit code ", int(c)) }

func statusExit(s propolis.Status) exitCode {
	return [...]exitCode{
		propolis.Healthy: exitOK, propolis.Damaged: exitDamaged, propolis.Unknown: exitFailed, propolis.Lost: exitLost,
	}[s]
}

// A usageError is a mistake in what the user typed.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// A hintError comes with the next step.
type hintError struct {
	error
	hint string
}

func (e hintError) Unwrap() error { return e.error }

func withHint(err error, format string, args ...any) error {
	return hintError{err, fmt.Sprintf(format, args...)}
}

// A failure is an error as --json prints it.
type failure struct {
	Error    string           `json:"error"`
	Hint     string           `json:"hint,omitempty"`
	ExitCode int              `json:"exit_code"`
	Lost     []propolis.Range `json:"lost,omitempty"`
}

// exit reports err and returns its exit code.
func (o *output) exit(ctx context.Context, cmd *cobra.Command, err error) int {
	if err == nil {
		return exitOK
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	f := failure{Error: withoutKeys(onOneLine(err)), Hint: hint(err), ExitCode: exitFailed}
	_, usage := errors.AsType[usageError](err)
	switch {
	case ctx.Err() != nil:
		f = failure{Error: "interrupted", Hint: afterInterrupt(cmd), ExitCode: exitInterrupted}
	case usage || errors.Is(err, propolis.ErrOption) || errors.Is(err, bee.ErrNoBatch):
		f.ExitCode = exitUsage
	case errors.Is(err, propolis.ErrLost):
		f.ExitCode = exitLost
		if lost, ok := errors.AsType[*propolis.LostError](err); ok {
			f.Lost = lost.Ranges
		}
	}
	o.diagnose(f, func(p *printer) {
		p.line("propolis: %s", f.Error)
		if len(f.Lost) > 1 { // the message has only the first few
			for _, line := range rangeLines(f.Lost) {
				p.line("lost: %s", line)
			}
		}
		if f.Hint != "" {
			p.line("hint: %s", f.Hint)
		}
	})
	return f.ExitCode
}

// onOneLine returns the text of err with semicolons where [errors.Join] put line
// breaks. Any other line break is from a user's text, and is escaped when printed.
func onOneLine(err error) string {
	text := err.Error()
	var causes []error
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		causes = joined.Unwrap()
	} else if cause := errors.Unwrap(err); cause != nil {
		causes = []error{cause}
	}
	var before, after []string
	for _, cause := range causes {
		before, after = append(before, cause.Error()), append(after, onOneLine(cause))
	}
	if joined := strings.Join(before, "\n"); strings.Contains(text, joined) {
		return strings.Replace(text, joined, strings.Join(after, "; "), 1)
	}
	for i := range causes {
		text = strings.Replace(text, before[i], after[i], 1)
	}
	return text
}

// hint returns the next step after an error, if one is known.
func hint(err error) string {
	if hinted, ok := errors.AsType[hintError](err); ok {
		return hinted.hint
	}
	if away, ok := errors.AsType[*repo.ElsewhereError](err); ok {
		return "it was put with" + storeArgs(away.Stores)
	}
	switch {
	case errors.Is(err, repo.ErrNoStore):
		return "mount its disk, or name the right one with --store"
	case errors.Is(err, repo.ErrPartOfSet):
		return "name the other stores too, with --store"
	case errors.Is(err, repo.ErrNoPassphrase):
		return passphraseHint
	case errors.Is(err, repo.ErrLocked):
		return ""
	case errors.Is(err, repo.ErrNoEntry):
		return `"propolis ls" lists what is in the stores, and --store names other stores`
	case errors.Is(err, spread.ErrStranger):
		return `mount the disk, or add the store to the set with "propolis repair --adopt STORE"`
	case errors.Is(err, spread.ErrAbsent):
		return `name it with --store, replace it with "propolis repair --adopt STORE", or remove it from the set with "propolis repair --retire STORE"`
	case errors.Is(err, repo.ErrNoUpdate):
		return "the feed may have no update yet, or its postage may have run out; a copy of the feed restores it"
	case errors.Is(err, bee.ErrNoBatch):
		return "give the postage batch with --batch"
	case errors.Is(err, syscall.ENOSPC):
		return "free some space and run the command again"
	case errors.Is(err, propolis.ErrMalformed):
		return "make sure that the reference is whole: an encrypted one has 128 digits"
	}
	return ""
}
