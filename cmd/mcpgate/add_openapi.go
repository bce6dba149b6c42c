package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"mcpgate/internal/serversfile"
)

// openAPIFlags are the flags of add for a REST API.
type openAPIFlags struct{ api serversfile.API }

func (f *openAPIFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.api.Description, "openapi", "", "the `file` or URL of a REST API's OpenAPI description")
	cmd.Flags().StringArrayVar(&f.api.Operations, "operations", nil, "the operations to serve, as `patterns` such as 'get*,tag:issues'")
	cmd.Flags().BoolVar(&f.api.ExternalRefs, "external-refs", false, "let the description refer to files in its folder, or at its origin")
	cmd.Flags().StringArrayVar(&f.api.Slashes, "slashes", nil, "the path `arguments` that may have slashes")
	for _, flag := range []string{"from", "image", "env", "volume", "process", "serial", "roots"} {
		cmd.MarkFlagsMutuallyExclusive("openapi", flag)
	}
}

// parse returns nil if the service is not a REST API.
func (f *openAPIFlags) parse(cmd *cobra.Command) (*serversfile.API, error) {
	api := f.api
	if !cmd.Flags().Changed("openapi") {
		if api.Operations != nil || api.Slashes != nil || api.ExternalRefs {
			return nil, errors.New("--operations, --external-refs and --slashes go with --openapi")
		}
		return nil, nil
	}
	api.Description = strings.TrimSpace(api.Description)
	if err := api.Check(); err != nil {
		return nil, fmt.Errorf("--openapi %w", err)
	}
	api.Operations, api.Slashes = serversfile.ParsePatterns(api.Operations...), serversfile.ParsePatterns(api.Slashes...)
	if api.Operations == nil && f.api.Operations != nil {
		return nil, errors.New("--operations is empty: name some, or leave it out to serve all")
	}
	return &api, nil
}
