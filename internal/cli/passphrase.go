package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/propolis-store/propolis/internal/textfile"
	"github.com/propolis-store/propolis/repo"
)

const passphraseHint = "give it with --passphrase-file or $PROPOLIS_PASSPHRASE, or run this on a terminal"

// loadPassphrase reads the passphrase from its file or variable, if either is given.
func (a *app) loadPassphrase() (err error) {
	if a.passphrase != "" { // the file may be a pipe, which cannot be read again
		return nil
	}
	if a.passphraseFlag == "" {
		a.passphrase = os.Getenv("PROPOLIS_PASSPHRASE")
	} else if a.passphrase, err = readPassphrase(a.passphraseFlag); err != nil {
		return usagef("--passphrase-file %s: %w", a.passphraseFlag, err)
	}
	if a.passphrase != strings.TrimSpace(a.passphrase) {
		a.warn("the passphrase starts or ends with a space, which counts as part of it")
	}
	return nil
}

// readPassphrase returns the one line of a file. Its errors never quote the file.
func readPassphrase(path string) (string, error) {
	const maxSize = 4096
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return "", err
	} else if len(data) > maxSize {
		return "", fmt.Errorf("it has more than %d bytes, and should hold only the passphrase", maxSize)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", err
	}
	switch lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" }); len(lines) {
	case 0:
		return "", errors.New("it is empty")
	case 1:
		return lines[0], nil
	}
	return "", errors.New("it has several lines, and should hold only the passphrase")
}

// passphraseOption returns how a repo comes by the passphrase.
func (a *app) passphraseOption() repo.Passphrase {
	p := repo.Passphrase{Text: a.passphrase, File: a.passphraseFlag}
	if a.canAsk() {
		p.Ask = func(ctx context.Context, again bool) (string, error) {
			if again {
				return a.askSecret(ctx, "That is not the passphrase. Try again: ")
			}
			return a.askSecret(ctx, "Passphrase of your key (or Enter to go on without it): ")
		}
	}
	return p
}

// newPassphrase returns the passphrase that was given, or asks for one twice. It
// returns "" if there is none.
func (a *app) newPassphrase(ctx context.Context) (string, error) {
	if a.passphrase != "" || !a.canAsk() {
		return a.passphrase, nil
	}
	fmt.Fprintln(a.stderr, "Whoever has one of the stores can try to guess the passphrase, so make it long: six random words, say.")
	for {
		first, err := a.askSecret(ctx, "New passphrase (or Enter for none): ")
		if err != nil || first == "" {
			return "", err
		}
		if second, err := a.askSecret(ctx, "Type it again: "); err != nil || second == first {
			return first, err
		}
		fmt.Fprintln(a.stderr, "The two differ.")
	}
}

// canAsk reports whether a person is there to answer.
func (o *output) canAsk() bool { return !o.json && isTerminal(os.Stdin) && isTerminal(o.stderr) }

// askSecret asks a question, and does not show the answer.
func (o *output) askSecret(ctx context.Context, question string) (string, error) {
	stdin := int(os.Stdin.Fd())
	state, err := term.GetState(stdin)
	if err != nil {
		return "", err
	}
	defer fmt.Fprintln(o.stderr)
	defer term.Restore(stdin, state) //nolint:errcheck // It matters only after an interrupt, which is the error.
	return o.ask(ctx, question, func() (string, error) {
		answer, err := term.ReadPassword(stdin)
		return string(answer), err
	})
}

// confirm asks a question to which the default answer is yes.
func (o *output) confirm(ctx context.Context, question string) (bool, error) {
	for {
		answer, err := o.ask(ctx, question+" [Y/n] ", func() (string, error) {
			line := make([]byte, 1024) // a terminal gives one line for each read
			n, err := os.Stdin.Read(line)
			return string(line[:n]), err
		})
		switch answer = strings.ToLower(strings.TrimSpace(answer)); {
		case err != nil || answer == "n" || answer == "no":
			return false, err
		case answer == "" || answer == "y" || answer == "yes":
			return true, nil
		}
	}
}

// ask prints a question and waits for read, but not beyond an interrupt.
func (o *output) ask(ctx context.Context, question string, read func() (string, error)) (string, error) {
	type reply struct {
		answer string
		err    error
	}
	fmt.Fprint(o.stderr, question)
	replies := make(chan reply, 1)
	go func() {
		answer, err := read()
		if err != nil {
			err = fmt.Errorf("read the answer: %w", err)
		}
		replies <- reply{answer, err}
	}()
	select {
	case r := <-replies:
		return r.answer, r.err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
