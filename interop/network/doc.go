// Package network tests the propolis command on a network of real Bee nodes, which
// package cluster runs on loopback. It takes about a gigabyte of memory.
package network
