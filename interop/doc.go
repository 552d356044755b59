// Package interop tests Propolis against the programs it must agree with. It is
// a module of its own, so that none of them is a dependency of the product.
package interop
