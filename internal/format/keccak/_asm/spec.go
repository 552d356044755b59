package main

// The state is 25 words of 64 bits; word x+5y is in column x and row y.
const (
	stateWords   = 25
	rounds       = 24
	messageWords = 8 // of the longest message
	digestWords  = 4
	// A message and the first bit of its padding reach no further than word
	// messageWords. The only other bit set is the top one of closingWord.
	closingWord = 16
)

// rotations returns the left rotation that ρ gives each word (FIPS 202, 3.2.2).
func rotations() (offsets [stateWords]int) {
	x, y := 1, 0
	for t := range stateWords - 1 {
		offsets[x+5*y] = (t + 1) * (t + 2) / 2 % 64
		x, y = y, (2*x+3*y)%5
	}
	return offsets
}

// source returns the word that π moves to column x of row y (FIPS 202, 3.2.3).
func source(x, y int) int { return (x+3*y)%5 + 5*x }

// startsZero reports whether a word is zero before the first round, whatever
// the message.
func startsZero(word int) bool { return word > messageWords && word != closingWord }
