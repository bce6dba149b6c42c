// Package view hides from tools/list the tools that a caller could never call.
//
// auth sees no response, so it says what a caller may see, and whatever of ours is in the path applies that. Hiding is
// a courtesy: auth still decides each call, so a view that is lost or cut short lets nobody in.
package view

import (
	"encoding/json"
	"slices"

	"mcpgate/internal/hosted"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/service"
)

// View says which of a service's tools one caller may see. A nil View shows all.
type View struct {
	// Steps are tried in order, and the first that matches a tool decides. If none does, the tool is hidden.
	Steps []Step `json:"steps"`
	// Only lists the names to which an API key is limited. It is nil if there is no such limit.
	Only []string `json:"only"`
}

// Step shows or hides the tools that match its patterns. What hides also matches in another letter case.
type Step struct {
	Show  bool     `json:"show,omitempty"`
	Tools []string `json:"tools"`
	// Except are the tools that a showing step passes over.
	Except []string `json:"except,omitempty"`
}

// Matches reports whether the step decides on the tool.
func (s Step) Matches(tool string) bool {
	exactly, loosely := service.MatchName(s.Tools, tool)
	if !s.Show {
		return loosely
	}
	_, excepted := service.MatchName(s.Except, tool)
	return exactly && !excepted
}

// Shows reports whether the caller may see the tool.
func (v *View) Shows(tool string) bool {
	if v == nil || tool == hosted.ConnectTool { // Its description is how the model learns that the user must connect.
		return true
	}
	if !service.IsToolName(tool) || (v.Only != nil && !slices.Contains(v.Only, tool)) {
		return false
	}
	i := slices.IndexFunc(v.Steps, func(s Step) bool { return s.Matches(tool) })
	return i >= 0 && v.Steps[i].Show
}

// filter returns a response without the hidden tools, if it is a page of tools/list. raw must be JSON.
func (v *View) filter(raw json.RawMessage) json.RawMessage {
	result := jsonrpc.Get(raw, "result")
	var tools []json.RawMessage
	if json.Unmarshal(jsonrpc.Get(result, "tools"), &tools) != nil {
		return raw
	}
	tools = slices.DeleteFunc(tools, func(tool json.RawMessage) bool { return !v.Shows(jsonrpc.Text(tool, "name")) })
	result = jsonrpc.Set(jsonrpc.Set(result, jsonrpc.Array(tools), "tools"), jsonrpc.Value("private"), "cacheScope")
	return jsonrpc.Set(raw, result, "result")
}
