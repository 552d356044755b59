// Package release says which release this is.
package release

// Version is that of the command, the gateway and the release archives.
const Version = "1.1.0"
