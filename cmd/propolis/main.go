// Propolis keeps files readable when pieces of them go missing.
//
// Run "propolis help" for its commands.
package main

import (
	"os"

	"github.com/propolis-store/propolis/internal/cli"
)

func main() { os.Exit(cli.Main()) }
