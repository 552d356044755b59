// Bench measures Propolis beside its peers and prints Markdown tables.
//
// Usage, in the interop module:
//
//	go run ./cmd/bench [flags] [job...]
//
// With no job it runs them all; -help lists them and the flags. Contenders get
// the same data and take turns, and each figure is a median. A wrong result from
// either side fails the job. To bring the figures of the docs up to date:
//
//	go run ./cmd/bench -page ../docs/performance.md
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/propolis-store/propolis/interop/internal/program"
)

// A job measures one subject.
type job struct {
	name  string
	about string
	run   func(context.Context, *bench) ([]table, error)
}

// A skipError says what a job needs that the machine lacks.
type skipError string

func (e skipError) Error() string { return string(e) }

var jobs = []job{
	{"restic", "whole commands on a large file and on Go's source tree, beside restic", resticJob},
	{"archive", "a second put of a folder beside restic, and ten times the files", archiveJob},
	{"memory", "encode and read in memory, beside Bee", memoryJob},
	{"kernels", "the same, with Propolis held to each slower kernel", kernelsJob},
	{"keys", "encrypted encoding with derived keys, beside fresh ones", keysJob},
	{"cores", "encoding and reading against the bare permutation, on one core and on all", coresJob},
	{"disk", "put, get, check and repair through the pack store, beside hash and a copy", diskJob},
	{"scale", "pace and peak memory of the commands at 512 MiB and 4 GiB", scaleJob},
	{"lookup", "a small get from an empty, a large and a fragmented store", lookupJob},
	{"crowded", "a put into a store of 60 million chunks", crowdedJob},
	{"prune", "a prune of 10 GiB of which half is forgotten, beside a check", pruneJob},
	{"marking", "the memory of a prune over 30 million chunks", markingJob},
	{"release", "put, get and check beside the first release, and jumps between packs", releaseJob},
	{"entries", "ls, check and repair over 1,000 and 10,000 entries", entriesJob},
	{"tree", "Go's source tree, beside Bee's POST /bzz", treeJob},
	{"par2", "create, verify and repair, beside par2", par2Job},
	{"stretch", "the longest bad stretch of an ext4 disk that is survived, beside par2", stretchJob},
	{"gateway", "upload and download on loopback, beside Bee's handlers", gatewayJob},
	{"load", "200 concurrent downloads with 5% of the chunks lost", loadJob},
	{"swarm", "each strategy on a network of Bee nodes, beside Bee's own download", swarmJob},
}

func main() {
	if os.Getenv(workerVariable) != "" {
		os.Exit(workerMain())
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var b bench
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.BoolVar(&b.quick, "quick", false, "run once at tiny sizes, to show only that the jobs work")
	flags.UintVar(&b.runs, "runs", 0, "take the median of `n` runs, in place of each job's own number")
	flags.DurationVar(&b.limit, "limit", 6*time.Minute, "fail a job that takes longer than this `time`, and go on to the next")
	parent := flags.String("dir", os.TempDir(), "keep temporary files, up to 25 GiB, under this `folder`")
	results := flags.String("page", "", "also put the results in their places in this Markdown `file`")
	profile := flags.String("cpuprofile", "", "write a CPU profile of this process to `file`")
	flags.Usage = func() {
		fmt.Fprint(stderr, "Usage: bench [flags] [job...]\n\nJobs:\n")
		for _, j := range jobs {
			fmt.Fprintf(stderr, "  %-8s %s\n", j.name, j.about)
		}
		fmt.Fprint(stderr, "\nFlags:\n")
		flags.PrintDefaults()
	}
	if err := flags.Parse(args); err != nil {
		return err
	}
	chosen, err := choose(flags.Args())
	if err != nil {
		return err
	}
	page := page(*results)
	if err := page.admit(chosen); err != nil {
		return err
	}

	if *profile != "" {
		f, err := os.Create(*profile)
		if err != nil {
			return err
		}
		defer f.Close()
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if *parent, err = filepath.Abs(*parent); err != nil {
		return err
	}
	if b.root, err = os.MkdirTemp(*parent, "propolis-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.root)

	fmt.Fprintln(stdout, describeMachine())
	if err := page.fill(machinePlace, wrapped(describeMachine())); err != nil {
		return err
	}
	if b.quick {
		fmt.Fprintln(stdout, "\nThis is a quick run. Its figures mean nothing.")
	}
	// A job that fails does not cost the figures of the others.
	var failed []string
	for _, j := range chosen {
		start := time.Now()
		tables, err := b.do(ctx, j)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := publish(stdout, page, j, tables, err); err != nil {
			fmt.Fprintf(stderr, "bench: job %s: %v\n", j.name, err)
			failed = append(failed, j.name)
		}
		fmt.Fprintf(stderr, "bench: job %s took %v\n", j.name, time.Since(start).Round(time.Second))
	}
	if len(failed) > 0 {
		return fmt.Errorf("these jobs failed, and can be run again by name: %s", strings.Join(failed, " "))
	}
	return nil
}

// publish prints the outcome of a job and puts it on the page. A job that has no
// figures leaves none there from an earlier run.
func publish(stdout io.Writer, p page, j job, tables []table, failure error) error {
	if skip, ok := errors.AsType[skipError](failure); ok {
		fmt.Fprintf(stdout, "\n### Skipped: %s\n\n%s.\n", j.name, skip)
		return p.fill(j.name, wrapped(fmt.Sprintf("This job was skipped: %s.", skip)))
	}
	if failure != nil {
		return errors.Join(failure, p.fill(j.name, "This job failed, and has no figures.\n"))
	}
	for _, t := range tables {
		fmt.Fprint(stdout, "\n", t)
	}
	return p.fill(j.name, forPage(tables))
}

// choose returns the named jobs, or all of them if there is no name.
func choose(names []string) ([]job, error) {
	if len(names) == 0 {
		return jobs, nil
	}
	var chosen []job
	for _, name := range names {
		i := slices.IndexFunc(jobs, func(j job) bool { return j.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no job %q; -help lists them, and flags go before them", name)
		}
		chosen = append(chosen, jobs[i])
	}
	return chosen, nil
}

// A bench is the settings and the folders of one run.
type bench struct {
	quick   bool
	runs    uint // 0 leaves the number to each job
	limit   time.Duration
	root    string // lasts for the run
	scratch string // lasts for one job
	built   program.Program
}

// path returns a place in the job's scratch folder.
func (b *bench) path(name string) string { return filepath.Join(b.scratch, name) }

// program returns the real command, with an empty home of the given name.
func (b *bench) program(ctx context.Context, home string) (program.Program, error) {
	if b.built.Path == "" {
		built, err := program.Build(ctx, b.root)
		if err != nil {
			return program.Program{}, err
		}
		b.built = built
	}
	return b.built.At(b.path(home)), nil
}

// do runs j, and leaves neither files nor garbage for the next job.
func (b *bench) do(ctx context.Context, j job) (tables []table, err error) {
	if b.scratch, err = os.MkdirTemp(b.root, j.name); err != nil {
		return nil, err
	}
	defer os.RemoveAll(b.scratch)
	defer debug.FreeOSMemory()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, b.limit)
	defer cancel()
	if tables, err = j.run(ctx, b); err != nil && ctx.Err() != nil {
		err = fmt.Errorf("stopped after %v, which -limit can raise: %w", b.limit, err)
	}
	return tables, err
}

// pick returns the value for a full or for a quick run.
func pick[T any](b *bench, full, quick T) T {
	if b.quick {
		return quick
	}
	return full
}
