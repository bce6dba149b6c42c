// Package tests holds the black-box tests. They run real processes and use only what users can:
// flags, settings, files and HTTP. With the build tag "full" each also runs behind Traefik, and
// with "compose" against the deployment on a Docker engine. Files whose tests all need a gateway of
// their own are left out of that tier.
package tests

import (
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestMain(m *testing.M) { Main(m) }
