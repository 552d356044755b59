// Package durability answers how likely erasure-coded data is to be lost, and
// how much redundancy keeps that chance under a bound. It is the mathematics of
// Trón et al., "Non-local redundancy", for any parameters, and does no I/O.
//
// A group of data and parity chunks fails when more of its chunks are lost than
// it has parities. Throughout, loss is the chance that one chunk is lost,
// independently of all others (the paper's ε), and alpha is the greatest
// acceptable chance that a group fails (α).
//
// # Precision
//
// A float64 argument stands for the shortest decimal that prints it, so 0.1 is
// one tenth. Chances are compared with their bounds to 60 significant digits,
// and one that equals its bound meets it: six copies at a loss of 0.1 are enough
// for an alpha of 1e-6. This holds for any positive alpha, however small.
package durability

import (
	"errors"
	"fmt"
)

// MaxChunks is the size of the largest group, parities included, that the
// package considers. It is that of the longest Reed-Solomon code on 16-bit
// symbols; Swarm's groups end at 128.
const MaxChunks = 1 << 16

var (
	// ErrInvalid is matched by errors about an argument outside its range.
	ErrInvalid = errors.New("out of range")
	// ErrUnreachable is matched when no amount of redundancy that the arguments
	// and [MaxChunks] allow meets the bound.
	ErrUnreachable = errors.New("the bound cannot be met")
)

func checkCount(name string, n, lo, hi int) error {
	if n < lo || n > hi {
		return fmt.Errorf("%w: %s must be from %d to %d, not %d", ErrInvalid, name, lo, hi, n)
	}
	return nil
}

func checkChance(name string, p float64) error {
	if p >= 0 && p <= 1 {
		return nil
	}
	return fmt.Errorf("%w: %s must be from 0 to 1, not %v", ErrInvalid, name, p)
}

// checkSurvivable rejects a loss against which no redundancy helps.
func checkSurvivable(loss float64) error {
	if loss == 1 {
		return fmt.Errorf("%w: nothing survives a loss of 100%%; give a lower loss", ErrInvalid)
	}
	return checkChance("loss", loss)
}

func checkGoal(loss, alpha float64) error {
	if err := checkSurvivable(loss); err != nil {
		return err
	}
	if alpha > 0 && alpha < 1 {
		return nil
	}
	return fmt.Errorf("%w: alpha, the accepted chance of failure, must be above 0 and below 1, not %v", ErrInvalid, alpha)
}
