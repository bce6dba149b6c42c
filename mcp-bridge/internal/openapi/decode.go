package openapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"mcpgate/internal/textfile"
	"mcpgate/mcp-bridge/internal/schema"
)

// maxValues bounds a YAML document with its aliases written out. GitHub's description has about 300,000.
const maxValues = 10_000_000

// decode reads JSON or YAML into maps, slices and scalars. Numbers are json.Number, and so stay exact.
func decode(data []byte) (any, error) {
	data, _, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("is %w: save it as UTF-8", err)
	}
	start := bytes.TrimSpace(data)
	if bytes.HasPrefix(start, []byte("<")) {
		return nil, errors.New("is a web page: give the JSON or YAML that the page shows, such as /openapi.json")
	}
	if !bytes.HasPrefix(start, []byte("{")) {
		return decodeYAML(data)
	}
	var value any
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err = decoder.Decode(&value); err == nil {
		return value, nil
	}
	if value, yamlErr := decodeYAML(data); yamlErr == nil { // YAML allows what people add to JSON, such as a last comma.
		return value, nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("is not valid JSON: line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	return nil, fmt.Errorf("is not valid JSON: %w", err)
}

// decodeYAML goes by way of nodes, since the library would refuse a repeated key, and turn 2022-11-28 into a time.
func decodeYAML(data []byte) (any, error) {
	var document yaml.Node
	if err := yaml.Unmarshal(data, &document); err != nil {
		return nil, fmt.Errorf("is not valid YAML: %s", oneLine(strings.TrimPrefix(err.Error(), "yaml: "), 200))
	}
	if len(document.Content) == 0 {
		return nil, errors.New("is empty")
	}
	w := yamlWalk{anchors: map[*yaml.Node]anchored{}}
	value := w.value(document.Content[0])
	if w.values > maxValues {
		return nil, fmt.Errorf("has YAML aliases that contain themselves, or come to more than the limit of %d values", maxValues)
	}
	return value, nil
}

type yamlWalk struct {
	anchors map[*yaml.Node]anchored
	values  int
}

// anchored is a value that its aliases share, and the number of values in it.
type anchored struct {
	value any
	size  int
}

func (w *yamlWalk) value(node *yaml.Node) any {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if known, ok := w.anchors[node]; ok || w.values > maxValues {
		w.values += known.size
		return known.value
	}
	if node.Anchor == "" {
		return w.content(node)
	}
	before := w.values
	w.anchors[node] = anchored{size: maxValues} // An alias to a value that has not ended would never end.
	value := w.content(node)
	w.anchors[node] = anchored{value, min(w.values-before, maxValues)}
	return value
}

func (w *yamlWalk) content(node *yaml.Node) any {
	w.values++
	switch node.Kind {
	case yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			items[i] = w.value(item)
		}
		return items
	case yaml.MappingNode:
		return w.mapping(node.Content)
	}
	switch node.ShortTag() {
	case "!!null":
		return nil
	case "!!bool":
		return strings.EqualFold(node.Value, "true")
	case "!!int", "!!float":
		if json.Unmarshal([]byte(node.Value), new(json.Number)) == nil {
			return json.Number(node.Value)
		}
	}
	return node.Value
}

func (w *yamlWalk) mapping(pairs []*yaml.Node) map[string]any {
	members := make(map[string]any, len(pairs)/2)
	for i := 0; i+1 < len(pairs); i += 2 {
		value := w.value(pairs[i+1])
		if pairs[i].ShortTag() != "!!merge" {
			members[pairs[i].Value] = value
			continue
		}
		for _, inherited := range append([]any{value}, list(value)...) {
			for name, member := range object(inherited) {
				if _, own := members[name]; !own && w.values <= maxValues {
					members[name] = member
				}
			}
		}
	}
	return members
}

// These read a decoded value, and give nothing for one of another type.

func object(value any) map[string]any {
	members, _ := value.(map[string]any)
	return members
}

func list(value any) []any {
	items, _ := value.([]any)
	return items
}

// text also reads what was meant as a string and lacks its quotes, as in version: 2.0.
func text(value any) string {
	switch value.(type) {
	case string, json.Number, bool:
		return fmt.Sprint(value)
	}
	return ""
}

// texts reads a list of strings, or a single one.
func texts(value any) (all []string) {
	for _, item := range append([]any{value}, list(value)...) {
		if text(item) != "" {
			all = append(all, text(item))
		}
	}
	return all
}

func isTrue(value any) bool { return strings.EqualFold(text(value), "true") }

// oneLine returns at most n bytes of a text, with spaces in place of line breaks and control characters.
func oneLine(words string, n int) string {
	isBreak := func(c rune) bool { return !unicode.IsPrint(c) || c == ' ' }
	return schema.Shorten(strings.Join(strings.FieldsFunc(words, isBreak), " "), n)
}
