// Package repo looks after what is stored in one or more stores. It does all that
// the propolis command does: the command and the gateway only call it.
//
// Start with [Open], which takes the names of the stores. [Repo.Put] stores a file
// or a folder and adds an [Entry] to the list, [Repo.List] returns that list, and
// [Repo.Resolve] finds an entry by name. [Repo.Check] and [Repo.Repair] cover every
// entry, or those that you name.
//
// The list is kept in the stores, as records, so the stores alone are enough on a
// new machine. A catalogue on this machine remembers what was put where. It covers
// stores that cannot keep records, such as Swarm, and notices a store that has gone.
//
// A call that returns no error has made its changes durable. A store that cannot be
// asked gives [propolis.Unknown] and never [propolis.Lost]. Several goroutines,
// processes and machines may use the same stores at once.
//
// An error in how a call was made matches [propolis.ErrOption].
package repo
