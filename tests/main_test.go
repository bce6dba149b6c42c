// Package tests holds the black-box tests. They run real processes and use only what users can:
// flags, settings, files and HTTP. With the build tag "full" each also runs behind Traefik, and
// with "compose" against the deployment on a Docker engine.
package tests

import (
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestMain(m *testing.M) { Main(m) }
