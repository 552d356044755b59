package fastsign

import (
	"math/big"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

// An element is a number modulo the curve's prime. Sums are not reduced, so its
// users track a magnitude: a product has 1, a sum adds those of its terms, a
// negation adds 1, and a factor may have at most 8.
type element = secp256k1.FieldVal

// An affine is a point of the curve, with normalized coordinates.
type affine struct{ x, y element }

// A projective is the point (x/zz, y/zzz), where zz³ = zzz². Adding to it takes
// no inversion. The magnitude of x is at most 5, and that of y at most 3.
type projective struct{ x, y, zz, zzz element }

func (a *affine) projective() projective {
	p := projective{x: a.x, y: a.y}
	p.zz.SetInt(1)
	p.zzz.SetInt(1)
	return p
}

func (a *affine) negate() { a.y.Negate(1).Normalize() }

func (a *affine) doubled() affine {
	p := secp256k1.JacobianPoint{X: a.x, Y: a.y}
	p.Z.SetInt(1)
	secp256k1.DoubleNonConst(&p, &p)
	p.ToAffine()
	return affine{p.X, p.Y}
}

// add adds a, which must be neither p nor its negation, in ten multiplications.
// The comments give magnitudes.
func (p *projective) add(a *affine) {
	var dx, dy, dx2, dx3, q, t element
	dx.Mul2(&a.x, &p.zz).Add(t.NegateVal(&p.x, 5))  // 7
	dy.Mul2(&a.y, &p.zzz).Add(t.NegateVal(&p.y, 3)) // 5
	dx2.SquareVal(&dx)
	dx3.Mul2(&dx2, &dx)
	q.Mul2(&p.x, &dx2)
	p.zz.Mul(&dx2)
	p.zzz.Mul(&dx3)

	t.Add2(&q, &q).Add(&dx3).Negate(3)      // 4
	p.x.SquareVal(&dy).Add(&t)              // 5: dy² − dx³ − 2q
	t.NegateVal(&p.x, 5).Add(&q)            // 7
	p.y.Mul(&dx3).Negate(1).Add(t.Mul(&dy)) // 3: dy(q − x) − y·dx³
}

// affine returns p, given the inverse of p.zzz.
func (p *projective) affine(inverse *element) (a affine) {
	a.x.Mul2(&p.zz, inverse).Square().Mul(&p.x).Normalize()
	a.y.Mul2(&p.y, inverse).Normalize()
	return a
}

// toAffine converts all the points at the cost of one inversion.
func toAffine(dst []affine, points []projective) {
	before := make([]element, len(points)) // the product of the earlier zzz
	var product element
	product.SetInt(1)
	for i := range points {
		before[i] = product
		product.Mul(&points[i].zzz)
	}
	inverse := invert(product)
	for i := len(points) - 1; i >= 0; i-- {
		dst[i] = points[i].affine(before[i].Mul(&inverse))
		inverse.Mul(&points[i].zzz)
	}
}

// invert returns the inverse of e, which must not be zero. Euclid's algorithm is
// several times as fast as the constant-time [secp256k1.FieldVal.Inverse].
func invert(e element) element {
	b := e.Normalize().Bytes()
	var n big.Int
	n.ModInverse(n.SetBytes(b[:]), secp256k1.Params().P)
	n.FillBytes(b[:])
	e.SetBytes(b)
	return e
}
