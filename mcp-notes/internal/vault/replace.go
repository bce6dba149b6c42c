package vault

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcpgate/mcp-notes/internal/storage"
)

// Replace changes the one place in a note that has oldText. The note keeps its encoding and line endings.
func (f *Folder) Replace(ctx context.Context, name, oldText, newText string) error {
	if strings.ContainsRune(newText, 0) {
		return errors.New("new_str has a NUL character, and notes are text")
	}
	return f.change(ctx, func(c *change) error {
		n, err := f.locateFile(ctx, name)
		if err != nil {
			return err
		}
		text, encoding, err := f.decode(ctx, n)
		if err != nil {
			return err
		}
		if text, err = replaceOnce(text, oldText, newText); err != nil {
			return err
		}
		return c.put(ctx, n, storage.NewNote(n.Path, encoding.Encode([]byte(text))))
	})
}

func withLF(text string) string { return strings.ReplaceAll(text, "\r\n", "\n") }

// replaceOnce replaces the only occurrence of oldText. Matching ignores line endings and Unicode composition, since a
// model can see neither.
func replaceOnce(text, oldText, newText string) (string, error) {
	if oldText == "" {
		return "", errors.New("old_str is empty: give the text to replace, or use write to replace the whole note")
	}
	plain, at := withLF(text), -1
	for _, oldText = range []string{withLF(oldText), norm.NFC.String(withLF(oldText)), norm.NFD.String(withLF(oldText))} {
		if at = strings.Index(plain, oldText); at >= 0 {
			break
		}
	}
	if at < 0 {
		return "", errors.New("old_str is not in the note: read the note, and copy the text exactly, spaces included")
	}
	if next := strings.Index(plain[at+1:], oldText); next >= 0 {
		return "", fmt.Errorf("old_str is in the note more than once, first on lines %d and %d: add the text around it, so that it matches once",
			1+strings.Count(plain[:at], "\n"), 1+strings.Count(plain[:at+1+next], "\n"))
	}
	if crlf := len(text) - len(plain); 2*crlf > strings.Count(plain, "\n") {
		newText = strings.ReplaceAll(withLF(newText), "\n", "\r\n")
	}
	start := skip(text, 0, at)
	return text[:start] + newText + text[skip(text, start, len(oldText)):], nil
}

// skip returns the position n bytes after from, counting CRLF as one.
func skip(text string, from, n int) int {
	for ; n > 0; n-- {
		if strings.HasPrefix(text[from:], "\r\n") {
			from++
		}
		from++
	}
	return from
}
