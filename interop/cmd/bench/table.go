package main

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"
)

// A table is one result, with what a reader needs to judge it.
type table struct {
	title string
	note  string
	rows  [][]string // the first is the header
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

// addRace adds both paces through size bytes, and how much faster ours is.
func (t *table) addRace(name string, size int64, theirs, ours time.Duration) {
	t.add(name, formatPace(size, theirs), formatPace(size, ours), formatRatio(theirs, ours))
}

// String returns Markdown that also lines up in a terminal. Every column but
// the first holds figures.
func (t table) String() string { return "### " + t.title + "\n\n" + t.body() }

// body is String without the title.
func (t table) body() string {
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var out strings.Builder
	fmt.Fprintln(&out, wrapped(t.note))
	for n, row := range t.rows {
		fmt.Fprintf(&out, "| %-*s |", widths[0], row[0])
		for i := 1; i < len(row); i++ {
			fmt.Fprintf(&out, " %*s |", widths[i], row[i])
		}
		if n == 0 {
			fmt.Fprintf(&out, "\n|%s|", strings.Repeat("-", widths[0]+2))
			for _, width := range widths[1:] {
				fmt.Fprintf(&out, "%s:|", strings.Repeat("-", width+1))
			}
		}
		out.WriteByte('\n')
	}
	return out.String()
}

const (
	kiB = 1 << 10
	miB = 1 << 20
	giB = 1 << 30
)

func formatSize(bytes int64) string {
	switch {
	case bytes == 0:
		return "unknown"
	case bytes >= giB:
		return fmt.Sprintf("%.3g GiB", float64(bytes)/giB)
	case bytes >= miB:
		return fmt.Sprintf("%.0f MiB", float64(bytes)/miB)
	}
	return fmt.Sprintf("%.0f KiB", float64(bytes)/kiB)
}

func formatPace(bytes int64, elapsed time.Duration) string {
	return fmt.Sprintf("%.0f MB/s", float64(bytes)/1e6/elapsed.Seconds())
}

func formatTime(elapsed time.Duration) string {
	if elapsed < 100*time.Millisecond {
		return fmt.Sprintf("%.1f ms", elapsed.Seconds()*1e3)
	}
	return fmt.Sprintf("%.2f s", elapsed.Seconds())
}

// formatRatio says how many times as long a is as b.
func formatRatio(a, b time.Duration) string {
	if ratio := a.Seconds() / b.Seconds(); ratio < 3 {
		return fmt.Sprintf("%.2f×", ratio)
	}
	return fmt.Sprintf("%.1f×", a.Seconds()/b.Seconds())
}

// formatShare gives the pace of work that takes elapsed as a share of the pace
// of the same work done in ideal.
func formatShare(elapsed, ideal time.Duration) string {
	return fmt.Sprintf("%.0f%%", 100*ideal.Seconds()/elapsed.Seconds())
}
