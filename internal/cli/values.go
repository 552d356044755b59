package cli

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
)

// An optional is the value of a flag that may be left out.
type optional[T any] struct {
	value *T // nil if it was
	parse func(string) (T, error)
}

// addFlag defines a flag that is read by parse. The word in back quotes in usage
// names its value, and the shell completes it from choices.
func addFlag[T any](cmd *cobra.Command, o *optional[T], name string, parse func(string) (T, error), usage string, choices ...string) {
	o.parse = parse
	cmd.Flags().Var(o, name, usage)
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// or returns the flag's value, or fallback if it was left out.
func (o *optional[T]) or(fallback T) T {
	if o.value == nil {
		return fallback
	}
	return *o.value
}

func (o *optional[T]) Set(s string) error {
	value, err := o.parse(s)
	o.value = &value
	return err
}

func (*optional[T]) String() string { return "" }
func (*optional[T]) Type() string   { return reflect.TypeFor[T]().Name() }

// addSwitch defines a flag that needs no value, and takes =false.
func addSwitch(cmd *cobra.Command, o *optional[bool], name, usage string) {
	addShortSwitch(cmd, o, name, "", usage)
}

func addShortSwitch(cmd *cobra.Command, o *optional[bool], name, letter, usage string) {
	o.parse = strconv.ParseBool
	cmd.Flags().VarPF(o, name, letter, usage).NoOptDefVal = "true"
}

func addLevelFlag(cmd *cobra.Command, o *optional[propolis.Level], usage string) {
	addFlag(cmd, o, "level", propolis.ParseLevel, usage, "none", "medium", "strong", "insane", "paranoid")
}

// parseCount reads a whole number, 0 or more.
func parseCount(s string) (int, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(s), 10, 31)
	if err != nil {
		return 0, errors.New("give a whole number, 0 or more")
	}
	return int(n), nil
}

var quantity = regexp.MustCompile(`^\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*$`)

// parseQuantity splits a decimal number, 0 or more, from its unit.
func parseQuantity(s, example string) (*big.Rat, string, error) {
	if strings.Contains(s, ",") {
		return nil, "", errors.New("a comma may mark thousands or decimals: leave it out, or use a point")
	}
	if parts := quantity.FindStringSubmatch(strings.NewReplacer("_", "", "\u00a0", " ").Replace(s)); parts != nil {
		if number, ok := new(big.Rat).SetString(parts[1]); ok {
			return number, parts[2], nil
		}
	}
	return nil, "", errors.New("give a number that is not negative, such as " + example)
}

// parseSize reads a number of bytes, as in 4096, 1GB and 1.5 GiB.
func parseSize(s string) (int64, error) {
	number, typed, err := parseQuantity(s, "4096, 1GB or 1.5GiB")
	if err != nil {
		return 0, err
	}
	unit := strings.ToUpper(typed)
	var base, power int64 = 1, 0
	if unit != "" && unit != "B" && unit != "BYTE" && unit != "BYTES" {
		switch power = int64(strings.IndexByte("KMGTPE", unit[0]) + 1); {
		case power > 0 && unit[1:] == "":
			return 0, fmt.Errorf("%s may mean powers of 1000 or of 1024: write %sB or %siB", typed, unit, unit)
		case power > 0 && unit[1:] == "B":
			base = 1000
		case power > 0 && (unit[1:] == "IB" || unit[1:] == "I"):
			base = 1024
		default:
			return 0, fmt.Errorf("unknown unit %q: use B, kB, MB, GB, TB and PB, or KiB to PiB", typed)
		}
	}
	number.Mul(number, new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(base), big.NewInt(power), nil)))
	bytes := new(big.Int).Quo(number.Num(), number.Denom())
	switch {
	case power == 0 && !number.IsInt():
		return 0, errors.New("a number of bytes must be whole: leave out the point, or add a unit")
	case !bytes.IsInt64():
		return 0, errors.New("that is more than 8 EiB")
	}
	return bytes.Int64(), nil
}

// parseShare reads a share from 0 to 1, as in 5%, 0.05 and 1e-6.
func parseShare(s string) (float64, error) {
	number, unit, err := parseQuantity(s, "5% or 0.05")
	switch one := big.NewRat(1, 1); {
	case err != nil:
		return 0, err
	case unit == "%":
		if number.Quo(number, big.NewRat(100, 1)).Cmp(one) > 0 {
			return 0, errors.New("that is more than 100%")
		}
	case unit != "":
		return 0, fmt.Errorf("unknown unit %q: write for example 5%% or 0.05", unit)
	case number.Cmp(one) >= 0:
		return 0, fmt.Errorf("%[1]s may mean a percentage or a share: write %[1]s%%, or a share below 1", strings.TrimSpace(s))
	}
	share, _ := number.Float64()
	return share, nil
}

// parseInterval reads a time above zero, as in 500ms, 12h and 7d.
func parseInterval(s string) (time.Duration, error) {
	s = strings.ToLower(strings.Join(strings.Fields(s), ""))
	scale := int64(1)
	if days, ok := strings.CutSuffix(s, "d"); ok {
		s, scale = days+"h", 24
	}
	d, err := time.ParseDuration(s)
	if err != nil || d <= 0 || int64(d) > math.MaxInt64/scale {
		return 0, errors.New("give a time above zero with its unit, such as 500ms, 30s, 12h or 7d")
	}
	return time.Duration(scale * int64(d)), nil
}

// positive makes a parser refuse zero.
func positive[N int | int64](parse func(string) (N, error)) func(string) (N, error) {
	return func(s string) (N, error) {
		n, err := parse(s)
		if err == nil && n == 0 {
			err = errors.New("give more than 0")
		}
		return n, err
	}
}
