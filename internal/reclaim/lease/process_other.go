//go:build !linux && !darwin

package lease

// Here a process that has died is known only by its silence.

func bootID() string { return "" }

func inspect(int) (state, string) { return unknown, "" }
