package forecast

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/planning/postage"
)

// DefaultBatchRisk is the accepted chance that a postage batch proves too small.
const DefaultBatchRisk = 0.001

// A Question is what to work out about a file. The zero value asks about each
// level at the loss that it assumes.
type Question struct {
	// Loss, if set, is the share of chunks lost, for every level alike.
	Loss *float64
	// Target, if set, is the accepted chance of losing the file, and needs Loss.
	// From one half up it is read as the chance of keeping it, as in 99.999%.
	Target *float64
	// BatchRisk, if set, stands in for [DefaultBatchRisk].
	BatchRisk *float64
	// Stores is the number of stores that the file is spread over, if above 1. Survive,
	// if set, is how many of them may be lost, as in [propolis.WithSurvive].
	Stores  int
	Survive *int
}

// Validate says what is wrong with the question, if anything.
func (q Question) Validate() error {
	between := func(p float64) bool { return p > 0 && p < 1 }
	switch {
	case q.Loss != nil && *q.Loss != 0 && !between(*q.Loss):
		return fmt.Errorf("the loss must be at least 0 and below 100%%, which nothing survives, not %v%%", 100**q.Loss)
	case q.Target != nil && q.Loss == nil:
		return errors.New("a target needs a loss, the share of chunks that you expect to go missing")
	case q.Target != nil && !between(*q.Target):
		return errors.New("the target must be above 0 and below 100%: no level is certain")
	case q.BatchRisk != nil && !between(*q.BatchRisk):
		return errors.New("the batch risk must be above 0 and below 100%")
	}
	_, err := q.SetFor(0)
	return err
}

// A File is the ways to store a file or a directory.
type File struct {
	// Size is in bytes, and Trees is 1 for a file. For a directory, both count its
	// files and the nodes of its manifest.
	Size  int64 `json:"size"`
	Trees int   `json:"trees"`
	// Plain and Encrypted have a Choice for each level, in order.
	Plain     []Choice `json:"plain"`
	Encrypted []Choice `json:"encrypted"`
	// PaperRisk is the chance of losing the file by the paper's formula, which is
	// the same for every level above none, each at its assumed loss.
	PaperRisk float64 `json:"paper_risk"`
	// BatchRisk is the chance that a depth which is not exact proves too small.
	BatchRisk float64 `json:"batch_risk"`
	// Advice is nil without a target.
	Advice *Advice `json:"advice,omitempty"`
	// Set is nil for a single store.
	Set *Set `json:"set,omitempty"`
}

// A Choice is what one level costs and buys.
type Choice struct {
	Level propolis.Level `json:"level"`
	// Chunks counts all that is stored: leaves, parents, parities and replicas.
	Chunks int64 `json:"chunks"`
	// Overhead is the chunks beyond the leaves, as a share of the leaves. Content
	// that repeats itself can bring it below zero.
	Overhead float64 `json:"overhead"`
	// Risk is the chance of losing any part of the file at Loss.
	Loss float64 `json:"loss"`
	Risk float64 `json:"risk"`
	// Depth is that of the smallest empty postage batch that holds the chunks. It
	// is exact if their addresses are known.
	Depth      int  `json:"depth"`
	DepthExact bool `json:"depth_exact"`
	// Set is nil for a single store.
	Set *SetCost `json:"set,omitempty"`
}

// copies returns the number of chunks in all stores together.
func (c Choice) copies() int64 {
	if c.Set != nil {
		return c.Set.Chunks
	}
	return c.Chunks
}

// Advice names the level with the fewest chunks that meets a target, or nil if
// none does.
type Advice struct {
	Target    float64         `json:"target"` // the chance of losing the file
	Plain     *propolis.Level `json:"plain"`
	Encrypted *propolis.Level `json:"encrypted"`
}

// ForSize plans a file of size bytes that does not repeat itself. It does no
// I/O and takes milliseconds. An error means that the question is at fault.
func ForSize(size int64, q Question) (*File, error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	if size < 0 || size > propolis.MaxSize {
		return nil, fmt.Errorf("a file's size must be from 0 to just under 64 PiB, not %d bytes", size)
	}
	trees := forest{size: 1}
	return q.answer(trees, func(s tree.Scheme) (usage, error) { return trees.predict(s), nil })
}

// A forest counts trees by their size.
type forest map[int64]int64

// usage is what a forest takes at one scheme.
type usage struct {
	chunks int64
	depth  int // of the batch, or 0 if the addresses are unknown
	groups map[durability.Group]int64
}

func (f forest) predict(s tree.Scheme) usage {
	u := usage{groups: make(map[durability.Group]int64)}
	add := func(g durability.Group, count int64) {
		u.groups[g] += count
		u.chunks += count * int64(g.Data+g.Parities)
	}
	for size, trees := range f {
		add(rootGroup(s.Level), trees)
		for shape, count := range s.Census(size) {
			add(durability.Group{Data: shape.Data, Parities: shape.Parities}, trees*count)
		}
	}
	return u
}

func (q Question) answer(trees forest, measure func(tree.Scheme) (usage, error)) (*File, error) {
	f := &File{BatchRisk: *cmp.Or(q.BatchRisk, new(DefaultBatchRisk))}
	var leaves int64
	for size, count := range trees {
		f.Size, f.Trees = f.Size+size*count, f.Trees+int(count)
		leaves += count * max(1, (size+chunk.PayloadSize-1)/chunk.PayloadSize)
	}
	paper, err := durability.PaperFile(f.Size, Alpha)
	if err != nil {
		return nil, err
	}
	f.PaperRisk = paper.Failure
	if f.Set, err = q.SetFor(f.Size / int64(f.Trees)); err != nil {
		return nil, err
	}

	for _, choices := range []*[]Choice{&f.Plain, &f.Encrypted} {
		for level := range tree.MaxLevel + 1 {
			u, err := measure(tree.Scheme{Level: level, Encrypted: choices == &f.Encrypted})
			if err != nil {
				return nil, err
			}
			c := Choice{Level: propolis.Level(level), Chunks: u.chunks, Loss: level.AssumedLoss(), Depth: u.depth, DepthExact: u.depth > 0}
			c.Overhead = float64(u.chunks-leaves) / float64(leaves)
			c.Set = f.Set.cost(u, leaves)
			if !c.DepthExact {
				c.Depth = postage.DepthAtRisk(u.chunks, f.BatchRisk)
			}
			if q.Loss != nil {
				c.Loss = *q.Loss
			}
			outcome, err := durability.File(u.groups, c.Loss)
			if err != nil {
				return nil, err
			}
			c.Risk = outcome.Failure
			*choices = append(*choices, c)
		}
	}
	if q.Target != nil {
		target := *q.Target
		if target >= 0.5 {
			target = math.Round((1-target)*1e15) / 1e15 // the decimal that was meant
		}
		f.Advice = &Advice{target, cheapest(f.Plain, target), cheapest(f.Encrypted, target)}
	}
	return f, nil
}

func cheapest(choices []Choice, target float64) *propolis.Level {
	// A risk that sits on the target, as 0.01³ does on 10⁻⁶, meets it.
	const slack = 1 + 1e-9
	var best *Choice
	for _, c := range choices {
		if c.Risk <= target*slack && (best == nil || c.copies() < best.copies()) {
			best = &c
		}
	}
	if best == nil {
		return nil
	}
	return &best.Level
}
