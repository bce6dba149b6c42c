package textfile

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/token"
)

// bareStar matches an unquoted *, which YAML reads as the start of an alias.
var bareStar = regexp.MustCompile(`(?m)^[^#"'\n]*(: +|- +|\[ *|, *)\*(\W|$)`)

// ReadYAML reads a configuration file in YAML or JSON. See DecodeYAML.
func ReadYAML(path string, into any) error {
	text, err := ReadConfig(path)
	if err != nil {
		return err
	}
	if err := DecodeYAML(text, into); err != nil {
		return fmt.Errorf("%s, %w", path, err)
	}
	return nil
}

// DecodeYAML decodes one document, in which an unknown key is an error. An error gives the line, and does not quote it.
func DecodeYAML(text []byte, into any) error { return decodeYAML(text, into, yaml.Strict()) }

// PeekYAML is DecodeYAML for a reader that wants only some of the keys.
func PeekYAML(text []byte, into any) error { return decodeYAML(text, into) }

func decodeYAML(text []byte, into any, options ...yaml.DecodeOption) (err error) {
	defer func() { // The decoder panics at some misplaced tags, and reloading a bad file must not end the program.
		if recover() != nil {
			line := 1
			if tokens := lexer.Tokenize(string(text)); slices.ContainsFunc(tokens, isTag) {
				line = tokens[slices.IndexFunc(tokens, isTag)].Position.Line
			}
			err = fmt.Errorf("line %d: this cannot be read as YAML; a value that begins with ! needs quotes", line)
		}
	}()
	decoder := yaml.NewDecoder(strings.NewReader(string(text)), options...)
	err = decoder.Decode(into)
	if err == nil && !errors.Is(decoder.Decode(new(any)), io.EOF) {
		return errors.New("after ---: the file must hold one document")
	}
	if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
		message := located.GetMessage()
		if wrong, ok := errors.AsType[*yaml.TypeError](err); ok {
			message = "this value has the wrong type"
			if wrong.DstType != nil && wrong.DstType.Kind() == reflect.Bool {
				message += ": write true or false"
			}
		}
		if bareStar.Match(text) {
			message += `; a value that begins with * needs quotes, as in "*"`
		}
		return fmt.Errorf("line %d: %s", located.GetToken().Position.Line, message)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func isTag(t *token.Token) bool { return t.Type == token.TagType }
