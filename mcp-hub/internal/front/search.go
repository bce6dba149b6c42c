package front

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"mcpgate/internal/backend"
	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-hub/internal/listing"
	"mcpgate/mcp-hub/internal/search"
)

const (
	foundTools = 5
	maxSummary = 200
)

// searchTools is the result of tools/list for ?tools=search.
var searchTools = strings.NewReplacer("\n", "", "\t", "").Replace(`{"tools":[
	{"name":"find_tools","title":"Find tools","annotations":{"readOnlyHint":true},
		"description":"Finds the five tools that best match a query, among all of this server's services. 
		Search once for each action, with a few words such as \"create calendar event\".",
		"inputSchema":{"type":"object","required":["query"],"properties":{"query":{"type":"string","description":"What the tool should do"}}}},
	{"name":"describe_tool","title":"Describe a tool","annotations":{"readOnlyHint":true},
		"description":"Returns a tool's whole description and the schema of its arguments. Read it before you call the tool.",
		"inputSchema":{"type":"object","required":["name"],"properties":{"name":{"type":"string","description":"A name from find_tools"}}}},
	{"name":"call_tool","title":"Call a tool",
		"description":"Calls a tool that find_tools found, and returns its result.",
		"inputSchema":{"type":"object","required":["name"],"properties":{"name":{"type":"string","description":"A name from find_tools"},
		"arguments":{"type":"object","additionalProperties":true,"description":"The tool's arguments, as describe_tool shows them"}}}}
]}`)

func isSearchTool(name string) bool {
	return name == "find_tools" || name == "describe_tool" || name == "call_tool"
}

// callSearchTool answers a mistake with a tool error, since it is the model that has to mend it.
func (q *request) callSearchTool(ctx context.Context, m jsonrpc.Message, tool string) (answer jsonrpc.Message, err error) {
	arguments := jsonrpc.Get(m.Params, "arguments")
	name, query := jsonrpc.Text(arguments, "name"), jsonrpc.Text(arguments, "query")
	switch {
	case tool == "find_tools" && strings.TrimSpace(query) == "":
		err = mistake("query must say, in a few words, what the tool should do.")
	case tool == "find_tools":
		answer, err = q.findTools(ctx, m, query)
	case name == "":
		err = mistake("name must be that of a tool, from find_tools.")
	case tool == "describe_tool":
		answer, err = q.describeTool(ctx, m, name)
	default:
		inner := jsonrpc.Get(arguments, "arguments")
		if text := jsonrpc.Unquote(inner); json.Valid([]byte(text)) { // Models often quote an object whose schema they can't see.
			inner = json.RawMessage(text)
		}
		if inner == nil || string(inner) == "null" {
			inner = emptyResult
		}
		if !jsonrpc.IsObject(inner) {
			return jsonrpc.ToolErrorReply(m.ID, "arguments must be an object."), nil
		}
		answer, err = q.relayTool(ctx, m, jsonrpc.Set(jsonrpc.Set(m.Params, jsonrpc.Value(name), "name"), inner, "arguments"), false)
		if answer.Failed && string(jsonrpc.Get(answer.Raw, "error", "code")) == fmt.Sprint(jsonrpc.CodeInvalidParams) {
			err = mistake(jsonrpc.Text(answer.Raw, "error", "message"))
		}
	}
	if wrong, ok := errors.AsType[mistake](err); ok {
		return jsonrpc.ToolErrorReply(m.ID, string(wrong)), nil
	}
	return answer, err
}

func (q *request) findTools(ctx context.Context, m jsonrpc.Message, query string) (jsonrpc.Message, error) {
	type summary struct {
		Name        string `json:"name"`
		Description string `json:"description,omitempty"`
	}
	result := struct {
		Tools       []summary `json:"tools"`
		Unavailable []string  `json:"unavailable_services,omitempty"`
		Hint        string    `json:"hint,omitempty"`
	}{Tools: []summary{}}
	all, err := q.gather(ctx, listing.Tools)
	var items []*listing.Item
	var documents []*search.Document
	for _, h := range all {
		for _, item := range h.list.All() {
			if h.shows(listing.Tools, item) {
				items, documents = append(items, item), append(documents, item.Document())
			}
		}
	}
	for _, i := range search.Rank(query, documents, foundTools) {
		name, raw := q.shown(items[i])
		description := strings.Join(strings.Fields(backend.Clip(jsonrpc.Text(raw, "description"), 2*maxSummary)), " ")
		result.Tools = append(result.Tools, summary{name, backend.Clip(description, maxSummary)})
	}
	if result.Unavailable = q.unavailable(all); len(result.Tools) == 0 {
		result.Hint = "No tool has these words. Try others, such as a service's name. There may be no such tool."
	}
	return structuredReply(m.ID, jsonrpc.Value(result)), err
}

func (q *request) describeTool(ctx context.Context, m jsonrpc.Message, name string) (jsonrpc.Message, error) {
	to, err := q.findWithin(ctx, 0, listing.Tools, name) // What is hidden now must not be described by an older view.
	if err != nil {
		return m, err
	}
	list, err := to.lists.Refresh(listing.Tools)(ctx)
	item := list.Own(to.own)
	switch {
	case list == nil:
		return m, err
	case !to.shows(listing.Tools, item):
		return m, mistake(fmt.Sprintf("Unknown tool: %.200s. Use a name from find_tools.", name))
	}
	_, raw := q.shown(item)
	return structuredReply(m.ID, raw), nil
}

// structuredReply has the value as text too, which is all that some clients show the model.
func structuredReply(id, value json.RawMessage) jsonrpc.Message {
	return jsonrpc.Reply(id, jsonrpc.Value(map[string]any{
		"structuredContent": value, "content": []map[string]string{{"type": "text", "text": string(value)}},
	}))
}
