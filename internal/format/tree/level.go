package tree

import "slices"

// A Level is a security level as the wire format numbers it, 0 to MaxLevel.
type Level uint8

// MaxLevel is the highest level, paranoid.
const MaxLevel Level = 4

// AssumedLoss is the share of chunks that the level is built to lose.
func (l Level) AssumedLoss() float64 { return [...]float64{0, 0.01, 0.05, 0.1, 0.5}[l] }

// ReplicaDepth is the depth of the root's dispersed replicas.
func (l Level) ReplicaDepth() int { return int(l) }

// FilesSurvived is the number of lost files of one store that the level's groups
// are scattered to survive.
func (l Level) FilesSurvived() int { return [...]int{0, 1, 2, 3, 8}[l] }

// A step says that groups of from data shards or more get this many parities.
type step struct{ from, parities int }

// A table is the wire format's parity counts for one Scheme.
type table struct {
	full  int
	steps []step
}

func (t *table) parities(data int) int {
	i, found := slices.BinarySearchFunc(t.steps, data, func(s step, data int) int { return s.from - data })
	if !found {
		i--
	}
	return t.steps[i].parities
}

var plainTables = [...]table{
	{full: 128, steps: []step{{1, 0}}},
	{full: 119, steps: []step{
		{1, 2}, {2, 3}, {6, 4}, {15, 5}, {29, 6}, {47, 7}, {69, 8}, {95, 9},
	}},
	{full: 107, steps: []step{
		{1, 4}, {2, 5}, {4, 6}, {7, 7}, {11, 8}, {16, 9}, {21, 10}, {27, 11}, {33, 12}, {40, 13},
		{47, 14}, {54, 15}, {62, 16}, {70, 17}, {78, 18}, {87, 19}, {96, 20}, {105, 21},
	}},
	{full: 97, steps: []step{
		{1, 5}, {2, 6}, {3, 7}, {4, 8}, {6, 9}, {9, 10}, {11, 11}, {14, 12}, {17, 13}, {20, 14},
		{23, 15}, {27, 16}, {30, 17}, {34, 18}, {38, 19}, {42, 20}, {46, 21}, {51, 22}, {55, 23}, {60, 24},
		{64, 25}, {69, 26}, {74, 27}, {78, 28}, {83, 29}, {88, 30}, {93, 31},
	}},
	{full: 39, steps: []step{
		{1, 19}, {2, 23}, {3, 26}, {4, 29}, {5, 31}, {6, 34}, {7, 36}, {8, 38}, {9, 40}, {10, 43},
		{11, 45}, {12, 47}, {13, 48}, {14, 50}, {15, 52}, {16, 54}, {17, 56}, {18, 58}, {19, 59}, {20, 61},
		{21, 63}, {22, 65}, {23, 66}, {24, 68}, {25, 70}, {26, 71}, {27, 73}, {28, 75}, {29, 76}, {30, 78},
		{31, 80}, {32, 81}, {33, 83}, {34, 84}, {35, 86}, {36, 87}, {37, 89},
	}},
}

var encryptedTables = [...]table{
	{full: 64, steps: []step{{1, 0}}},
	{full: 59, steps: []step{
		{1, 3}, {3, 4}, {7, 5}, {14, 6}, {23, 7}, {34, 8}, {47, 9},
	}},
	{full: 53, steps: []step{
		{1, 5}, {2, 6}, {3, 7}, {5, 8}, {8, 9}, {10, 10}, {13, 11}, {16, 12}, {20, 13}, {23, 14},
		{27, 15}, {31, 16}, {35, 17}, {39, 18}, {43, 19}, {48, 20}, {52, 21},
	}},
	{full: 48, steps: []step{
		{1, 6}, {2, 8}, {3, 9}, {4, 10}, {5, 11}, {7, 12}, {8, 13}, {10, 14}, {11, 15}, {13, 16},
		{15, 17}, {17, 18}, {19, 19}, {21, 20}, {23, 21}, {25, 22}, {27, 23}, {30, 24}, {32, 25}, {34, 26},
		{37, 27}, {39, 28}, {41, 29}, {44, 30}, {46, 31},
	}},
	{full: 20, steps: []step{
		{1, 23}, {2, 29}, {3, 34}, {4, 38}, {5, 43}, {6, 47}, {7, 50}, {8, 54}, {9, 58}, {10, 61},
		{11, 65}, {12, 68}, {13, 71}, {14, 75}, {15, 78}, {16, 81}, {17, 84}, {18, 87},
	}},
}
