package servers

import (
	"fmt"
	"regexp"
)

// reference matches ${NAME}, ${env:NAME} and ${NAME:-default}, as editors write them.
var reference = regexp.MustCompile(`\$\{(?:env:)?([A-Za-z_][A-Za-z0-9_]*)(:-[^}]*)?\}`)

// Expand replaces references to variables in the server's headers, arguments and environment.
func (s *Server) Expand(lookup func(name string) string) error {
	var err error
	expand := func(text string) string {
		return reference.ReplaceAllStringFunc(text, func(match string) string {
			parts := reference.FindStringSubmatch(match)
			value := lookup(parts[1])
			if value == "" && parts[2] != "" {
				return parts[2][len(":-"):]
			}
			if value == "" {
				err = fmt.Errorf("server %q refers to the variable %s, which is not set", s.Name, parts[1])
			}
			return value
		})
	}
	for _, values := range []map[string]string{s.Headers, s.Env} {
		for name, value := range values {
			values[name] = expand(value)
		}
	}
	for i, arg := range s.Command {
		s.Command[i] = expand(arg)
	}
	return err
}
