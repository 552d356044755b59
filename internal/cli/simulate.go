package cli

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/planning/figures"
	"github.com/propolis-store/propolis/internal/planning/sim"
)

type simulateCommand struct {
	*app
	settings           sim.Config
	levels, strategies []string
	noFallback         bool
	plot               string
}

func (a *app) simulateCommand() *cobra.Command {
	c := &simulateCommand{app: a, settings: sim.Default()}
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Compare the levels and strategies on a model network",
		Long: `Store a file with the real writer, and read it again and again with the real reader
from a model network, in virtual time. The same flags give the same figures.

For each level and strategy it prints the share of files and of groups that were
read, the time that a group took, the requests for each data chunk, and whether a
video would play without a stall.`,
		Example: `  propolis simulate --plot strategies.svg
  propolis simulate --level paranoid --loss 50% --bitrate 8Mbps
  propolis simulate --loss 0 --depth 4 --outage 10% --attack`,
		Args: wantArgs(0, 0, "only flags"),
		RunE: a.run(c.run),
	}
	s, n, flags := &c.settings, &c.settings.Network, cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&c.levels, "level", nil, "simulate these `LEVELS` (default all)")
	flags.StringSliceVar(&c.strategies, "strategy", nil, "simulate these `STRATEGIES` (default all)")
	flags.BoolVar(&c.noFallback, "no-fallback", false, "hold each strategy to its definition")
	flags.Var(bind(&s.Size, parseSize, formatSize), "size", "read a file of this `SIZE`, rounded up to whole groups")
	flags.Var(bind(&s.Reads, parseCount, strconv.Itoa), "reads", "read it `N` times at each level with each strategy")
	flags.Var(bind(&s.Seed, parseCount, strconv.Itoa), "seed", "draw the networks from the seed `N`")

	flags.Var(bind(&n.Depth, parseCount, strconv.Itoa), "depth", "model 2^`N` neighbourhoods")
	flags.Var(bindTime(&n.Latency), "latency", "the median `TIME` to fetch a far chunk")
	flags.Var(bind(&n.Sigma, parseFactor, formatChance), "sigma", "the `SHAPE` of the log-normal latency")
	flags.Var(bindShare(&n.Distance), "distance", "the `SHARE` of the latency that a near chunk can save")
	flags.Var(bindShare(&n.Stragglers), "stragglers", "the `SHARE` of answers that are slow")
	flags.Var(bind(&n.Slowdown, parseFactor, formatChance), "slowdown", "the `FACTOR` by which they are")
	flags.Var(bindShare(&n.Loss), "loss", "the `SHARE` of chunks that are missing")
	flags.Var(bindShare(&n.Outage), "outage", "the `SHARE` of neighbourhoods that are down")
	flags.BoolVar(&n.Attack, "attack", false, "take down the neighbourhood of the file's root")
	flags.Var(bindTime(&n.MissDelay), "miss-delay", "the `TIME` to learn that a chunk is missing")

	flags.Var(bind(&s.Video.Bitrate, parseBitrate, formatBitrate), "bitrate", "the video's `RATE`")
	flags.Var(bindTime(&s.Video.Buffer), "buffer", "the `TIME` of video that the player buffers")
	flags.StringVar(&c.plot, "plot", "", "draw the results in this .svg or .png `FILE`")
	return cmd
}

// A bound is the value of a flag that changes a setting, whose default it shows.
type bound[T any] struct {
	setting *T
	parse   func(string) (T, error)
	format  func(T) string
}

func bind[T any](setting *T, parse func(string) (T, error), format func(T) string) bound[T] {
	return bound[T]{setting, parse, format}
}

func (b bound[T]) Set(s string) (err error) {
	*b.setting, err = b.parse(s)
	return err
}

func (b bound[T]) String() string { return b.format(*b.setting) }
func (bound[T]) Type() string     { return "value" }

func bindShare(setting *float64) bound[float64] { return bind(setting, parseShare, formatShare) }

func bindTime(setting *sim.Duration) bound[time.Duration] {
	parse := func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.Join(strings.Fields(s), ""))
		if err != nil {
			return 0, errors.New("give a time with its unit, such as 50ms or 1.5s")
		}
		return d, nil
	}
	return bind((*time.Duration)(setting), parse, time.Duration.String)
}

// parseFactor reads a plain number, as in 0.4 and 20x.
func parseFactor(s string) (float64, error) {
	number, unit, err := parseQuantity(s, "0.4 or 20")
	if err != nil {
		return 0, err
	}
	if unit != "" && !strings.EqualFold(unit, "x") {
		return 0, fmt.Errorf("give a number without the %q", unit)
	}
	factor, _ := number.Float64()
	return factor, nil
}

// parseBitrate reads bits a second, as in 800k, 8Mbps and 2.5 Mbit/s.
func parseBitrate(s string) (int64, error) {
	number, typed, err := parseQuantity(s, "800kbps or 25Mbps")
	if err != nil {
		return 0, err
	}
	unit := strings.ToLower(typed)
	for i, prefix := range []string{"k", "m", "g"} {
		if rest, ok := strings.CutPrefix(unit, prefix); ok {
			unit = rest
			number.Mul(number, big.NewRat([]int64{1e3, 1e6, 1e9}[i], 1))
			break
		}
	}
	if strings.Contains(typed, "B") && !strings.HasPrefix(unit, "bit") {
		return 0, fmt.Errorf("%s may mean bytes, and a bitrate is in bits: write kbps, Mbps or Gbps", typed)
	}
	if !slices.Contains([]string{"", "bps", "b/s", "bit", "bit/s", "bits/s"}, unit) {
		return 0, fmt.Errorf("unknown unit %q: use kbps, Mbps or Gbps", typed)
	}
	rate, _ := number.Float64()
	return int64(min(rate, 1e18)), nil
}

func formatBitrate(rate int64) string { return fmt.Sprintf("%g Mbit/s", float64(rate)/1e6) }

// parseChoices reads the words of a flag, and returns all if there are none.
func parseChoices[T ~uint8](words []string, parse func(string) (T, error), all []T) ([]T, error) {
	if len(words) == 0 {
		return all, nil
	}
	choices := make([]T, len(words))
	for i, word := range words {
		var err error
		if choices[i], err = parse(word); err != nil {
			return nil, usageError{err}
		}
	}
	slices.Sort(choices)
	return slices.Compact(choices), nil
}

func (c *simulateCommand) run(ctx context.Context, _ []string) (err error) {
	s := c.settings
	s.Fallback = !c.noFallback
	if s.Levels, err = parseChoices(c.levels, propolis.ParseLevel, s.Levels); err != nil {
		return err
	}
	if s.Strategies, err = parseChoices(c.strategies, propolis.ParseStrategy, s.Strategies); err != nil {
		return err
	}
	if err := s.Validate(); err != nil {
		return usageError{err}
	}
	var format figures.Format
	var plot *atomicfile.File
	if c.plot != "" {
		if format, err = figures.ParseFormat(strings.TrimPrefix(filepath.Ext(c.plot), ".")); err != nil {
			return usagef("--plot takes a file whose name ends in .svg or .png, not %s", c.plot)
		}
		// A path that cannot be written is better known before the run.
		if plot, err = atomicfile.Create(c.plot, 0o666); err != nil {
			return err
		}
		defer plot.Discard()
	}

	b := c.shareBar("simulating")
	s.Progress = b.set
	report, err := sim.Run(ctx, s)
	if b.close(); err != nil {
		return err
	}
	if err := c.result(report, func(p *printer) { printSimulation(p, report) }); err != nil || plot == nil {
		return err
	}
	image, err := figures.Simulation(report).Encode(format)
	if err != nil {
		return err
	}
	if _, err := plot.Write(image); err != nil {
		return err
	}
	return plot.Commit()
}
