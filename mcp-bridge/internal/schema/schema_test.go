package schema

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"pgregory.net/rapid"
)

func decode(text string) (value any, err error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return value, decoder.Decode(&value)
}

// convert converts the member "it" of an object, whose other members are what references name.
func convert(text string, detail Detail) (string, error) {
	value, err := decode(text)
	if err != nil {
		return "", err
	}
	all, _ := value.(map[string]any)
	c := Converter{Detail: detail, Room: 1 << 16, Resolve: func(ref string) (any, error) {
		if target := all[strings.TrimPrefix(ref, "#/")]; target != nil {
			return target, nil
		}
		return nil, errors.New("missing")
	}}
	s, err := c.Convert(all["it"])
	if err != nil {
		return "", err
	}
	encoded, err := json.Marshal(s)
	return string(encoded), err
}

var whole = Detail{Depth: 10, Text: 1000, Enum: 10}

func TestConversion(t *testing.T) {
	for name, c := range map[string]struct{ written, want string }{
		"nullable":            {`"it":{"type":"string","nullable":true,"enum":["a"]}`, `{"type":["string","null"],"enum":["a",null]}`},
		"Swagger's nullable":  {`"it":{"type":"integer","x-nullable":true}`, `{"type":["integer","null"]}`},
		"nullable by allOf":   {`"it":{"nullable":true,"allOf":[{"$ref":"#/s"}]},"s":{"type":"string"}`, `{"type":["string","null"]}`},
		"nullable oneOf":      {`"it":{"nullable":true,"oneOf":[{"type":"string"},{"type":"number"}]}`, `{"anyOf":[{"type":"string"},{"type":"number"},{"type":"null"}]}`},
		"an optional value":   {`"it":{"anyOf":[{"type":"string","format":"uuid"},{"type":"null"}],"title":"Id"}`, `{"type":["string","null"],"description":"Id","format":"uuid"}`},
		"exclusive before":    {`"it":{"minimum":1,"exclusiveMinimum":true,"maximum":2,"exclusiveMaximum":false}`, `{"maximum":2,"exclusiveMinimum":1}`},
		"exclusive since 3.1": {`"it":{"exclusiveMaximum":2}`, `{"exclusiveMaximum":2}`},
		"large integers":      {`"it":{"type":"integer","format":"int64","maximum":9223372036854775807,"enum":[9007199254740993]}`, `{"type":"integer","enum":[9007199254740993],"maximum":9223372036854775807}`},
		"an array's items":    {`"it":{"type":"array"}`, `{"type":"array","items":{}}`},
		"a tuple":             {`"it":{"type":"array","prefixItems":[{"type":"string"}],"items":{"type":"number"}}`, `{"type":"array","items":{}}`},
		"const":               {`"it":{"const":"a"}`, `{"enum":["a"]}`},
		"unquoted strings":    {`"it":{"type":"string","enum":[1,true],"default":1}`, `{"type":"string","enum":["1","true"],"default":"1"}`},
		"a false default":     {`"it":{"type":"boolean","default":false}`, `{"type":"boolean","default":false}`},
		"a pattern":           {`"it":{"description":"A name.","pattern":"^[\\w-.]+$"}`, `{"description":"A name. Pattern: ^[\\w-.]+$"}`},
		"wrong keywords":      {`"it":{"type":"int","required":true,"maxLength":"3","minItems":-1,"maximum":1e999,"xml":{},"x-mcp-header":"A","$id":"a"}`, `{}`},
		"beside a reference":  {`"it":{"$ref":"#/s","description":"Near."},"s":{"type":"string","description":"Far."}`, `{"type":"string","description":"Near."}`},
		"a cycle": {
			`"it":{"$ref":"#/Node"},"Node":{"properties":{"next":{"$ref":"#/Node"}}}`,
			`{"type":"object","properties":{"next":{"type":"object","description":"Another Node, of the same form as the one around it."}}}`,
		},
		"allOf, with a read-only property that another part requires": {
			`"it":{"allOf":[{"$ref":"#/base"},{"required":["id","a","b"],"properties":{"a":{"maxLength":3},"b":{}}}]},
			 "base":{"type":"object","required":["a"],"properties":{"id":{"$ref":"#/id"},"a":{"type":"string"}}},"id":{"readOnly":true}`,
			`{"type":"object","properties":{"a":{"type":"string","maxLength":3},"b":{}},"required":["a","b"]}`,
		},
		"a read-only property that an alternative requires": {
			`"it":{"properties":{"id":{"readOnly":true}},"oneOf":[{"required":["id","a"]},{"required":["b"]}]}`,
			`{"type":"object","properties":{},"anyOf":[{"required":["a"]},{"required":["b"]}]}`,
		},
		"alternatives of one type": {`"it":{"oneOf":[{"type":"object"},{"type":"object","required":["a"]}]}`, `{"type":"object","anyOf":[{"type":"object"},{"type":"object","required":["a"]}]}`},
		"patternProperties":        {`"it":{"type":"object","patternProperties":{"^a":{}},"additionalProperties":false}`, `{"type":"object"}`},
	} {
		if got, err := convert("{"+c.written+"}", whole); got != c.want {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestDetailCutsDepthTextAndLongEnums(t *testing.T) {
	got, _ := convert(`{"it":{"description":"Grüße","properties":{"a":{"enum":[1,2]},"b":{"required":["c"],"properties":{"c":{}},"additionalProperties":false}}}}`, Detail{Depth: 1, Text: 3, Enum: 1})
	if want := `{"type":"object","description":"Gr…","properties":{"a":{},"b":{"type":"object"}}}`; got != want {
		t.Errorf("got %s", got)
	}
}

func TestASchemaThatDoublesAtEachLevelIsRefusedEarly(t *testing.T) {
	text := `{"it":{"$ref":"#/0"},"60":{}`
	for i := range 60 {
		text += fmt.Sprintf(`,"%d":{"allOf":[{"$ref":"#/%d"},{"$ref":"#/%[2]d"}]}`, i, i+1)
	}
	if _, err := convert(text+"}", whole); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func drawSchema(t *rapid.T, depth int) map[string]any {
	s := map[string]any{}
	keys := []string{"type", "enum", "required", "minimum", "additionalProperties", "properties", "items", "allOf", "oneOf", "anyOf"}
	for _, key := range rapid.SliceOfN(rapid.SampledFrom(keys[:5+5*min(depth, 1)]), 0, 3).Draw(t, "keys") {
		switch key {
		case "type":
			s[key] = rapid.SampledFrom([]any{"object", "array", "integer", "number", "string", "null", []any{"string", "null"}}).Draw(t, key)
		case "enum":
			s[key] = rapid.SliceOfN(rapid.SampledFrom([]any{nil, 1, "a"}), 1, 2).Draw(t, key)
		case "required":
			s[key] = []any{rapid.SampledFrom([]string{"a", "b"}).Draw(t, key)}
		case "minimum":
			s[key] = 2
		case "additionalProperties":
			s[key] = false
		case "properties":
			s[key] = map[string]any{rapid.SampledFrom([]string{"a", "b"}).Draw(t, key): drawSchema(t, depth-1)}
		case "items":
			s[key] = drawSchema(t, depth-1)
		default:
			s[key] = []any{drawSchema(t, depth-1), drawSchema(t, depth-1)}
		}
	}
	for key, implied := range map[string]string{"items": "array", "properties": "object"} { // As their authors mean them.
		if s[key] != nil && s["type"] == nil {
			s["type"] = implied
		}
	}
	return s
}

func validator(t *rapid.T, text string) *jsonschema.Resolved {
	var s jsonschema.Schema
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		t.Fatal(err)
	}
	resolved, err := s.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	return resolved
}

func TestWhatTheDescriptionAllowsIsStillAllowed(t *testing.T) {
	var values []any
	_ = json.Unmarshal([]byte(`[null,1,2,2.5,"a","1",[],[1],["a",null],{},{"a":1},{"b":"a"},{"a":null,"b":2},{"a":{"b":1}},{"c":1}]`), &values)
	rapid.Check(t, func(t *rapid.T) {
		written, _ := json.Marshal(drawSchema(t, 3))
		converted, err := convert(`{"it":`+string(written)+`}`, Detail{Depth: rapid.IntRange(0, 4).Draw(t, "depth"), Enum: 2})
		if err != nil {
			t.Fatal(err)
		}
		before, after := validator(t, string(written)), validator(t, converted)
		for _, value := range values {
			if err := after.Validate(value); err != nil && before.Validate(value) == nil {
				t.Fatalf("%s allows %v, and %s does not: %v", written, value, converted, err)
			}
		}
	})
}
