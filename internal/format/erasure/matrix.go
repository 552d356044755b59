package erasure

// order is the number of non-zero elements of GF(2⁸).
const order = 255

// exp and log are to the base 2, modulo x⁸ + x⁴ + x³ + x² + 1.
var exp, log = func() (exp [order]byte, log [order + 1]byte) {
	x := 1
	for i := range exp {
		exp[i], log[x] = byte(x), byte(i)
		if x <<= 1; x > order {
			x ^= 0x11d
		}
	}
	return exp, log
}()

// interpolation returns the matrix that takes the shards at the places in have
// to those in want.
//
// Under the library's default matrix, shard i is the value at i of the
// polynomial through the data shards. Lagrange's formula therefore gives any
// shard from any others in O(m²) steps. Inverting a matrix, as the library
// does for each coder and each pattern of loss, takes O(m³): for a full group,
// longer than hashing it.
func interpolation(have, want []int) [][]byte {
	// logProduct is the logarithm of the product of x − h over all h but x.
	logProduct := func(x int) (sum int) {
		for _, h := range have {
			sum += int(log[byte(x^h)]) // log[0] is 0, which leaves x out
		}
		return sum % order
	}
	denominators := make([]int, len(have))
	for j, h := range have {
		denominators[j] = logProduct(h)
	}
	matrix := make([][]byte, len(want))
	for i, w := range want {
		matrix[i] = make([]byte, len(have))
		numerator := logProduct(w) + 2*order
		for j, h := range have {
			matrix[i][j] = exp[(numerator-int(log[byte(w^h)])-denominators[j])%order]
		}
	}
	return matrix
}
