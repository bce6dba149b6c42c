package textfile

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/goccy/go-yaml"
)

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
func DecodeYAML(text []byte, into any) error {
	decoder := yaml.NewDecoder(strings.NewReader(string(text)), yaml.Strict())
	err := decoder.Decode(into)
	if err == nil && !errors.Is(decoder.Decode(new(any)), io.EOF) {
		return errors.New("after ---: the file must hold one document")
	}
	if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
		message := located.GetMessage()
		if _, wrongType := errors.AsType[*yaml.TypeError](err); wrongType {
			message = "this value has the wrong type"
		}
		return fmt.Errorf("line %d: %s", located.GetToken().Position.Line, message)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
