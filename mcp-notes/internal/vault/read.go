package vault

import (
	"context"
	"fmt"
	"io"

	"mcpgate/internal/textfile"
	"mcpgate/mcp-notes/internal/storage"
)

// NotText is the error for a note that is not text. It has the content, which may be an image.
type NotText struct {
	error
	Data []byte
}

// Read returns a note's text.
func (f *Folder) Read(ctx context.Context, name string) (string, error) {
	n, err := f.locateFile(ctx, name)
	if err != nil {
		return "", err
	}
	text, _, err := f.decode(ctx, n)
	return text, err
}

func (f *Folder) decode(ctx context.Context, n note) (string, textfile.Encoding, error) {
	data, err := f.load(ctx, n.Entry)
	if err != nil {
		return "", textfile.Encoding{}, explain(n.Path, err)
	}
	text, encoding, err := textfile.Decode(data)
	if err != nil {
		return "", encoding, NotText{fmt.Errorf("%q is %w: if it is a note, save it again as UTF-8", n.Path, err), data}
	}
	return string(text), encoding, nil
}

func (f *Folder) load(ctx context.Context, n storage.Entry) ([]byte, error) {
	if n.Size <= f.readLimit() {
		content, err := n.Open(ctx)
		if err != nil {
			return nil, err
		}
		defer content.Close()
		data, err := io.ReadAll(io.LimitReader(content, f.readLimit()+1))
		if int64(len(data)) <= f.readLimit() { // It may have been replaced since it was found.
			return data, err
		}
	}
	return nil, fmt.Errorf("%q is larger than the limit of %d bytes for a note", n.Path, f.limits.FileBytes)
}

// readLimit is the largest note that can be read. It has a floor, so that lowering the quota makes no note unreadable.
func (f *Folder) readLimit() int64 { return max(f.limits.FileBytes, 32<<20) }
