package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store/loose"
)

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	// exit CODE ARG... runs propolis and expects that exit code.
	"exit": func(ts *testscript.TestScript, _ bool, args []string) {
		code := 0
		if exit, ok := errors.AsType[*exec.ExitError](ts.Exec("propolis", args[1:]...)); ok {
			code = exit.ExitCode()
		}
		if code != number(ts, args[0]) {
			ts.Fatalf("exit code %d, want %s", code, args[0])
		}
	},
	// save NAME sets a variable to the reference on stdout.
	"save": func(ts *testscript.TestScript, _ bool, args []string) {
		line, ok := strings.CutSuffix(ts.ReadFile("stdout"), "\n")
		ref, err := propolis.ParseReference(line)
		if !ok || err != nil || ref.String() != line {
			ts.Fatalf("stdout is not one reference and a newline")
		}
		ts.Setenv(args[0], line)
		ts.Setenv(args[0]+"_ADDRESS", ref.Address().String())
		ts.Setenv(args[0]+"_PREFIX", line[:8])
		ts.Setenv(args[0]+"_UPPER", strings.ToUpper(line))
	},
	// generate FILE SIZE writes content that depends on the file's name.
	"generate": func(ts *testscript.TestScript, _ bool, args []string) {
		ts.Check(os.WriteFile(ts.MkAbs(args[0]), testgen.Stream(filepath.Base(args[0]), number(ts, args[1])), 0o644))
	},
	// lose DIR FILE FIRST COUNT deletes leaves of a file from a loose store.
	"lose": func(ts *testscript.TestScript, _ bool, args []string) {
		for _, path := range leafPaths(ts, args) {
			ts.Check(os.Remove(path))
		}
	},
	// flip DIR FILE FIRST COUNT changes a byte in each of those leaves.
	"flip": func(ts *testscript.TestScript, _ bool, args []string) {
		for _, path := range leafPaths(ts, args) {
			data := []byte(ts.ReadFile(path))
			data[len(data)-1] ^= 1
			ts.Check(os.WriteFile(path, data, 0o644))
		}
	},
	// scratch DIR overwrites the first and last sector of every file in a store.
	"scratch": func(ts *testscript.TestScript, _ bool, args []string) {
		for path, content := range snapshot(ts, args[0]) {
			data, path := []byte(content), filepath.Join(ts.MkAbs(args[0]), path)
			clear(data[:min(512, len(data))])
			clear(data[max(0, len(data)-512):])
			ts.Check(os.Remove(path))
			ts.Check(os.WriteFile(path, data, 0o600))
		}
	},
	// spoil FILE OLD NEW replaces the first OLD in a file.
	"spoil": func(ts *testscript.TestScript, _ bool, args []string) {
		before, after, found := strings.Cut(ts.ReadFile(args[0]), args[1])
		if !found {
			ts.Fatalf("%s does not have %s", args[0], args[1])
		}
		ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(before+args[2]+after), 0o600))
	},
	// entries DIR N expects a directory to hold so many entries.
	"entries": func(ts *testscript.TestScript, _ bool, args []string) {
		entries, err := os.ReadDir(ts.MkAbs(args[0]))
		entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return e.Name() == looseNotes })
		if ts.Check(err); len(entries) != number(ts, args[1]) {
			ts.Fatalf("%s has %d entries", args[0], len(entries))
		}
	},
	// same DIR DIR compares the regular files of two trees.
	"same": func(ts *testscript.TestScript, _ bool, args []string) {
		if a, b := snapshot(ts, args[0]), snapshot(ts, args[1]); len(a) == 0 || !maps.Equal(a, b) {
			ts.Fatalf("the trees differ: %d files and %d", len(a), len(b))
		}
	},
	// json FILE PATH VALUE expects a field, such as files.0.status, of one document.
	"json": func(ts *testscript.TestScript, _ bool, args []string) {
		value := json.RawMessage(ts.ReadFile(args[0]))
		for key := range strings.SplitSeq(args[1], ".") {
			var list []json.RawMessage
			var fields map[string]json.RawMessage
			if i, err := strconv.Atoi(key); err == nil && json.Unmarshal(value, &list) == nil && i < len(list) {
				value = list[i]
			} else {
				ts.Check(json.Unmarshal(value, &fields))
				value = fields[key]
			}
		}
		if got := string(bytes.Trim(value, `"`)); got != args[2] {
			ts.Fatalf("%s is %s, want %s", args[1], got, args[2])
		}
	},
	// craft DIR PATH... stores a manifest with any paths, and prints its reference.
	"craft": func(ts *testscript.TestScript, _ bool, args []string) {
		st, err := loose.Open(ts.MkAbs(args[0]))
		ts.Check(err)
		w := manifest.NewWriter(context.Background(), st)
		for _, path := range args[1:] {
			ts.Check(w.Add(manifest.Header{Path: strings.ReplaceAll(path, "ESC", "\x1b")}, strings.NewReader("crafted\n")))
		}
		ref, err := w.Commit()
		ts.Check(err)
		fmt.Fprintln(ts.Stdout(), ref)
	},
}

func number(ts *testscript.TestScript, s string) int {
	n, err := strconv.Atoi(s)
	ts.Check(err)
	return n
}

func leafPaths(ts *testscript.TestScript, args []string) (paths []string) {
	leaves := slices.Collect(slices.Chunk([]byte(ts.ReadFile(args[1])), chunk.PayloadSize))
	for _, payload := range leaves[number(ts, args[2]):][:number(ts, args[3])] {
		addr, err := chunk.Sum(append(binary.LittleEndian.AppendUint64(nil, uint64(len(payload))), payload...))
		ts.Check(err)
		paths = append(paths, filepath.Join(ts.MkAbs(args[0]), addr.String()))
	}
	return paths
}

func snapshot(ts *testscript.TestScript, dir string) map[string]string {
	files := make(map[string]string)
	ts.Check(filepath.WalkDir(ts.MkAbs(dir), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == looseNotes {
			return fs.SkipDir
		}
		if err == nil && entry.Type().IsRegular() {
			files[strings.TrimPrefix(path, ts.MkAbs(dir))] = ts.ReadFile(path)
		}
		return err
	}))
	return files
}

// looseNotes is the folder in which a loose store keeps what is not a chunk.
const looseNotes = ".notes"
