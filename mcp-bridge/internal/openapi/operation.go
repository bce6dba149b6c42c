package openapi

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"mcpgate/mcp-bridge/internal/schema"
)

const (
	maxTitle       = 120
	maxDescription = 2000 // Claude Code cuts a tool's description at 2,048.
)

func (d *description) operation(e *entry) (*Operation, error) {
	if e.method == http.MethodTrace {
		return nil, errors.New("TRACE would show the API's credentials")
	}
	m, err := d.model(e)
	if err != nil {
		return nil, err
	}
	o := &Operation{
		Name: e.name, Title: oneLine(text(e.fields["summary"]), maxTitle), Description: e.describe(),
		Line: oneLine(e.route(), maxTitle), Method: e.method, Accept: d.accept(e), Security: d.security(e),
	}
	if o.Route, err = d.route(e); err != nil {
		return nil, err
	}
	in := &input{resolve: d.resolve}
	if o.Body, err = d.body(m, in); err != nil {
		return nil, err
	}
	if err = d.parameters(o, m, in); err != nil {
		return nil, err
	}
	o.Input, err = in.encode()
	return o, err
}

// describe returns the tool's description.
func (e *entry) describe() string {
	summary, more := strings.TrimSpace(text(e.fields["summary"])), strings.TrimSpace(text(e.fields["description"]))
	if !strings.HasPrefix(more, summary) {
		more = summary + "\n\n" + more
	}
	if isTrue(e.fields["deprecated"]) {
		more = "Deprecated. " + more
	}
	route := oneLine(e.route(), maxTitle)
	return strings.TrimSpace(schema.Shorten(more, maxDescription-len(route)) + "\n\n" + route)
}

// accept asks for JSON where the operation's successful answers can have it, and else for what they have.
func (d *description) accept(e *entry) string {
	offered := texts(e.fields["produces"])
	if offered == nil {
		offered = texts(d.root["produces"])
	}
	for status, written := range object(e.fields["responses"]) {
		if strings.HasPrefix(status, "2") {
			response, _ := d.object(written) // A fault here does not stop a call.
			offered = slices.AppendSeq(offered, maps.Keys(object(response["content"])))
		}
	}
	offered = slices.DeleteFunc(offered, func(mediaType string) bool {
		return !httpguts.ValidHeaderFieldValue(mediaType) || !strings.Contains(mediaType, "/") || mediaType == "*/*" || len(mediaType) > maxTitle
	})
	offered = slices.Compact(slices.Sorted(slices.Values(offered)))
	if len(offered) == 0 {
		offered = []string{"application/json"}
	}
	if best := preferred(offered); IsJSON(best) {
		offered = []string{best}
	}
	return strings.Join(offered[:min(len(offered), 5)], ", ") + ", */*;q=0.1"
}
