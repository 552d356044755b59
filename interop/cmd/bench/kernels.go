package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/propolis-store/propolis/internal/format/keccak"
)

// kernelsJob runs Propolis in child processes, because GODEBUG hides the CPU's
// features from a whole process, and Bee must keep them.
func kernelsJob(ctx context.Context, b *bench) ([]table, error) {
	size, rounds := pick[int64](b, 16*miB, 128*kiB), b.rounds(3)
	slower := keccak.Kernels()[1:]
	t := table{
		title: "With slower kernels on one side only",
		note: workloadNote(size, rounds) +
			" Propolis loses the wider instructions, for Reed-Solomon coding too, while Bee keeps them.",
	}
	header := []string{"job", "Bee"}
	for _, k := range slower {
		header = append(header, "Propolis, "+k.Name, "ratio")
	}
	t.add(header...)

	data := content(size)
	for i, w := range workloads {
		times, err := raceKernels(ctx, rounds, i, data, slower)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", w.name, err)
		}
		row := []string{w.name, formatPace(size, times[0])}
		for _, elapsed := range times[1:] {
			row = append(row, formatPace(size, elapsed), formatRatio(times[0], elapsed))
		}
		t.add(row...)
	}
	return []table{t}, nil
}

// raceKernels returns the time of one workload for Bee, then for each kernel.
func raceKernels(ctx context.Context, rounds, workload int, data []byte, kernels []keccak.Choice) ([]time.Duration, error) {
	theirs, err := workloads[workload].trial(ctx, beeCodec, data)
	if err != nil {
		return nil, err
	}
	trials := []trial{theirs}
	for _, k := range kernels {
		ours, stop, err := startWorker(ctx, order{workload, int64(len(data)), k})
		if err != nil {
			return nil, err
		}
		defer stop()
		trials = append(trials, ours)
	}
	return medians(ctx, rounds, trials...)
}

// workerVariable makes this program a worker, and holds its order as JSON. For
// each line of its input, a worker runs one trial and prints the nanoseconds.
const workerVariable = "PROPOLIS_BENCH_WORKER"

type order struct {
	Workload int // an index into workloads
	Size     int64
	Kernel   keccak.Choice
}

// startWorker returns a trial that runs in a child process until stop is called.
func startWorker(ctx context.Context, o order) (try trial, stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	text, err := json.Marshal(o)
	if err != nil {
		return nil, nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env = append(os.Environ(), workerVariable+"="+string(text), "GODEBUG="+os.Getenv("GODEBUG")+","+o.Kernel.GODEBUG)
	cmd.Stderr = os.Stderr
	requests, err := cmd.StdinPipe()
	if err != nil {
		return nil, nil, err
	}
	replies, err := cmd.StdoutPipe()
	if err != nil {
		return nil, nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, nil, err
	}
	stop = func() {
		requests.Close()
		_ = cmd.Wait() // a worker that failed has failed a trial
	}
	try = func() (elapsed time.Duration, err error) {
		fmt.Fprintln(requests)
		if _, err := fmt.Fscanln(replies, &elapsed); err != nil {
			return 0, fmt.Errorf("the worker for the %s kernel did not answer: %w", o.Kernel.Name, err)
		}
		return elapsed, nil
	}
	// Wait out its preparation, which would otherwise slow someone's trial.
	if _, err := try(); err != nil {
		stop()
		return nil, nil, err
	}
	return try, stop, nil
}

func workerMain() int {
	if err := work(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, "bench worker:", err)
		return 1
	}
	return 0
}

func work(ctx context.Context) error {
	var o order
	if err := json.Unmarshal([]byte(os.Getenv(workerVariable)), &o); err != nil {
		return err
	}
	if keccak.Kernel() != o.Kernel.Name {
		return fmt.Errorf("the kernel is %s, not %s", keccak.Kernel(), o.Kernel.Name)
	}
	try, err := workloads[o.Workload].trial(ctx, ourCodec, content(o.Size))
	if err != nil {
		return err
	}
	for requests := bufio.NewScanner(os.Stdin); requests.Scan(); {
		elapsed, err := try()
		if err != nil {
			return err
		}
		fmt.Println(elapsed.Nanoseconds())
	}
	return nil
}
