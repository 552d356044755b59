package cli

import (
	"errors"
	"fmt"
	"testing"
)

func TestJoinedErrorsShareALineAndNamesKeepTheirLineBreaks(t *testing.T) {
	err := fmt.Errorf("%w: %w", errors.New("copy"), errors.Join(errors.New("a\nb is lost"), errors.Join(errors.New("c"), errors.New("d"))))
	if got, want := onOneLine(err), "copy: a\nb is lost; c; d"; got != want {
		t.Errorf("%q, want %q", got, want)
	}
}
