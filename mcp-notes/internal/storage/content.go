package storage

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
)

// NewNote returns a note that holds data.
func NewNote(path string, data []byte) Entry {
	return Entry{Path: path, Kind: Note, Size: int64(len(data)), Open: func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(data)), nil
	}}
}

// SameContent compares two notes of any size.
func SameContent(ctx context.Context, a, b Entry) (bool, error) {
	if a.Size != b.Size {
		return false, nil
	}
	var sums [2][]byte
	for i, note := range []Entry{a, b} {
		content, err := note.Open(ctx)
		if err != nil {
			return false, err
		}
		hash := sha256.New()
		_, err = io.Copy(hash, content)
		_ = content.Close()
		if err != nil {
			return false, err
		}
		sums[i] = hash.Sum(nil)
	}
	return bytes.Equal(sums[0], sums[1]), nil
}
