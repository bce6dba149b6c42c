package client

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"unicode"

	"golang.org/x/oauth2"
)

func errorCode(err error) string {
	var body struct{ Error string }
	if answer, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		_ = json.Unmarshal(answer.Body, &body)
	}
	return body.Error
}

// explain leaves out the body that the oauth2 package would print.
func explain(err error) error {
	if answer, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return describe(answer.Response, answer.Body)
	}
	return err
}

// Refusal returns the error that a response stands for.
func Refusal(resp *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, 4096))
	return describe(resp, body)
}

func describe(resp *http.Response, body []byte) error {
	var refusal struct {
		Description string `json:"error_description"`
	}
	_ = json.Unmarshal(body, &refusal)
	return fmt.Errorf("%s answered %d: %s", resp.Request.URL.Host, resp.StatusCode, Printable(cmp.Or(refusal.Description, http.StatusText(resp.StatusCode))))
}

// Printable replaces the characters with which a server could take over a terminal.
func Printable(text string) string {
	return strings.Map(func(c rune) rune {
		if unicode.In(c, unicode.Cc, unicode.Bidi_Control) && c != '\n' && c != '\t' {
			return unicode.ReplacementChar
		}
		return c
	}, strings.ReplaceAll(text, "\r\n", "\n"))
}
