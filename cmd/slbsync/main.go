// Command slbsync keeps Alibaba Cloud load balancers equal to YAML files.
package main

import (
	"os"

	"github.com/slbsync/slbsync/internal/cli"
)

func main() { os.Exit(cli.Main()) }
