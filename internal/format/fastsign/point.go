package fastsign

import "github.com/consensys/gnark-crypto/ecc/secp256k1/fp"

// An element is a number modulo the curve's prime.
type element = fp.Element

// An affine is a point of the curve. The zero value stands for no point.
type affine struct{ x, y element }

// v returns the last byte of a signature whose nonce has this point.
func (a *affine) v() byte { return evenY + byte(a.y.Bits()[0]&1) }

// addAlong sets a to its sum with b, given the slope of the line through them.
func (a *affine) addAlong(b *affine, slope *element) {
	var x, y element
	x.Square(slope).Sub(&x, &a.x).Sub(&x, &b.x)
	y.Sub(&a.x, &x).Mul(&y, slope).Sub(&y, &a.y)
	a.x, a.y = x, y
}

// A pair is two points to add. Neither is the negation of the other.
type pair struct {
	sum, term *affine
	// run is the denominator of the slope between them, and earlier the product of
	// the runs of the pairs before this one.
	run, earlier element
}

// addPairs adds the term of each pair to its sum. That takes six multiplications
// for each, and one inversion for all.
func addPairs(pairs []pair) {
	product := fp.One()
	for i := range pairs {
		p := &pairs[i]
		if p.run.Sub(&p.term.x, &p.sum.x); p.run.IsZero() {
			p.run.Double(&p.sum.y) // no point of the curve has a y of zero
		}
		p.earlier = product
		product.Mul(&product, &p.run)
	}
	inverse := product.Inverse(&product) // of the product of the runs up to i
	for i := len(pairs) - 1; i >= 0; i-- {
		p := &pairs[i]
		var slope element
		if p.sum.x.Equal(&p.term.x) { // the tangent
			fp.MulBy3(slope.Square(&p.sum.x))
		} else {
			slope.Sub(&p.term.y, &p.sum.y)
		}
		p.sum.addAlong(p.term, slope.Mul(&slope, inverse).Mul(&slope, &p.earlier))
		inverse.Mul(inverse, &p.run)
	}
}

// A projective is the point (x/zz, y/zzz), where zz³ = zzz². Adding to it takes
// no inversion.
type projective struct{ x, y, zz, zzz element }

func (a *affine) projective() projective { return projective{a.x, a.y, fp.One(), fp.One()} }

// add adds a, in ten multiplications. If a is p or its negation, zzz becomes
// zero and stays so.
func (p *projective) add(a *affine) {
	var dx, dy, dx2, dx3, q element
	dx.Mul(&a.x, &p.zz).Sub(&dx, &p.x)
	dy.Mul(&a.y, &p.zzz).Sub(&dy, &p.y)
	dx2.Square(&dx)
	dx3.Mul(&dx2, &dx)
	q.Mul(&p.x, &dx2)
	p.zz.Mul(&p.zz, &dx2)
	p.zzz.Mul(&p.zzz, &dx3)

	p.x.Square(&dy).Sub(&p.x, &dx3).Sub(&p.x, &q).Sub(&p.x, &q)
	q.Sub(&q, &p.x).Mul(&q, &dy)
	p.y.Mul(&p.y, &dx3).Sub(&q, &p.y)
}

// toAffine converts all the points at the cost of one inversion. Where zzz is
// zero it gives no point.
func toAffine(points []projective) []affine {
	denominators := make([]element, len(points))
	for i := range points {
		denominators[i] = points[i].zzz
	}
	converted := make([]affine, len(points))
	for i, inverse := range fp.BatchInvert(denominators) {
		p, a := &points[i], &converted[i]
		a.x.Mul(&p.zz, &inverse).Square(&a.x).Mul(&a.x, &p.x)
		a.y.Mul(&p.y, &inverse)
	}
	return converted
}
